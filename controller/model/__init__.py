"""The vocabulary that every other package speaks. Times are aware and in UTC; spans are half-open."""

from controller.model.clock import Clock
from controller.model.errors import BadInput, Failure
from controller.model.events import Answer, Event, EventKind, Level, PriceChange
from controller.model.modes import Cause, Choice, Mode, OptOut, Override, PolicyPlan, Slot
from controller.model.series import LiveLoad, Market, PeakCall, Price, Quality, Reading, SystemLoad, Temperature
from controller.model.spans import DAY, FOREVER, HOUR, MINUTE, QUARTER_HOUR, Span
