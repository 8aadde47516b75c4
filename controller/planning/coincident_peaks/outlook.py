"""What is known of the grid's peaks at one moment, and what a rule-based policy makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass

from controller.model import Choice, Mode, PeakCall, Span
from controller.model.spans import gaps

REASON = "this hour may be one of the grid's peaks"


@dataclass(frozen=True)
class PeakOutlook:
    calls: tuple[PeakCall, ...] = ()  # the running hour's is firm, and later ones may still be dropped
    chance_today: float | None = None  # that a peak falls in the rest of the day
    chance_tomorrow: float | None = None  # None until its forecast is out
    to_beat_mw: float | None = None  # the lowest of the season's peaks before today
    trouble: str | None = None  # why calls cannot be made, or rest on less than they should

    def calls_in(self, span: Span) -> list[PeakCall]:
        return [each for each in self.calls if each.overlaps(span)]


def say_chance(chance: float) -> str:
    return "under 1%" if chance < 0.005 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def with_peak_calls(choices: Sequence[Choice], calls: Sequence[PeakCall]) -> list[Choice]:
    """Each called hour becomes HIGH, whatever its price."""
    kept = [choice.within(gap) for choice in choices for gap in gaps(choice, calls)]
    called = [Choice(each.start, each.end, Mode.HIGH, f"{REASON} (chance {say_chance(each.chance)})") for each in calls]
    return sorted(kept + called, key=lambda choice: choice.start)
