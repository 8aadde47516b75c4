"""What Peakward moves in the building, and what it watches there."""

from datetime import timedelta

from pydantic import Field

from controller.model import Mode
from controller.settings.base import Period, Section, Text
from controller.settings.devices import Channel, DeviceChannel
from controller.settings.units import Units, with_units


def cells(channel: Channel) -> set[str]:
    """The registers, coil or object that a channel is read from or written to, in words."""
    if channel.address is None:
        return {channel.object.replace(" ", "").lower()} if channel.object else set()
    return {
        f"{'coil' if each.table == 'coil' else f'{each.table} register'} {(each.address or 0) + word}"
        for each in (channel, channel.write_target)
        for word in range(channel.words)
    }


class ByMode(Section):
    normal: float | None = None
    moderate: float | None = None
    high: float | None = None
    critical: float | None = None

    @property
    def given(self) -> list[float]:
        """The figures that are set, from NORMAL up."""
        return [each for each in self._all if each is not None]

    def shed(self, mode: Mode) -> float | None:
        """A mode left out takes the next lower one's figure. None means that it is as in NORMAL."""
        figure = next((each for each in reversed(self._all[1 : mode + 1]) if each is not None), None)
        return None if figure == self.normal else figure

    @property
    def _all(self) -> tuple[float | None, ...]:
        return self.normal, self.moderate, self.high, self.critical


class Point(DeviceChannel):
    min: float | None = None
    max: float | None = None
    offset: ByMode | None = None
    value: ByMode | None = None
    ramp: bool = True
    critical: bool = False
    tolerance: float = Field(0, ge=0)  # for a controller that rounds what it is sent
    power_up: float | None = None  # what the controller holds after a reboot, if not the value from before the shed
    preset: Text | None = None  # its keys are filled in already
    units: Units | None = None
    display_name: Text | None = None
    zone: Text | None = None
    group: Text | None = None  # of zones

    def say(self, value: float) -> str:
        return with_units(value, self.units)

    def overlaps(self, other: Channel) -> bool:
        """Whether the two share a register or an object, were they on one device."""
        return bool(cells(self) & cells(other))


class ComfortGuard(DeviceChannel):
    min: float | None = None
    max: float | None = None
    hysteresis: float = Field(1, ge=0)
    stale_after: Period = timedelta(minutes=5)
    points: tuple[Text, ...] | None = None  # left out: every point
    units: Units | None = None

    def guards(self, point: str) -> bool:
        return self.points is None or point in self.points
