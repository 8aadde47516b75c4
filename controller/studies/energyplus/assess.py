"""What each mode does to a modelled building: the same week run freely, then with a shed on each working day."""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from statistics import fmean
from typing import Any

from controller.baselines.calendars import is_working_day
from controller.model import DAY, HOUR, BadInput, Mode, Span
from controller.settings.site import Site
from controller.settings.windows import Window
from controller.studies.energyplus.closed_loop import run_modes
from controller.studies.energyplus.model import STEP, BuildingModel
from controller.studies.energyplus.runner import SimulationOutput

_YEAR = 2023  # a weather file has no year of its own, and this one has no leap day
_WATCHED = 3 * HOUR  # after the recovery, for the rebound to die away


@dataclass(frozen=True)
class SimulatedHour:
    """The mean over the days of one hour from the start of the shed."""

    start: datetime  # on the first day
    shedding: bool
    load_kw: float  # with no shed
    shed_kw: float  # below zero in a rebound
    warming_f: float


@dataclass(frozen=True)
class ModeEffect:
    mode: Mode
    hours: list[SimulatedHour]
    load_kw: float  # the mean during the shed, as is the next
    shed_kw: float

    @property
    def share(self) -> float:
        return self.shed_kw / self.load_kw if self.load_kw > 0 else 0

    @property
    def rebound_kw(self) -> float:
        """In the worst hour after the shed."""
        return max([0, *(-each.shed_kw for each in self.hours if not each.shedding)])

    @property
    def warming_f(self) -> float:
        return max([0.0, *(each.warming_f for each in self.hours)])


@dataclass(frozen=True)
class Assessment:
    model: BuildingModel
    sheds: list[Span]
    effects: list[ModeEffect]

    @property
    def shed_table(self) -> str:
        """For the site file."""
        lines = (f'{each.mode.name.lower()} = "{max(each.share, 0):.1%}"' for each in self.effects)
        return "\n".join(["[shed]", *lines])


def assess(site: Site, model: BuildingModel, hours: Window, week: date | None = None) -> Assessment:
    """`week` is any day of the week to run; left out, the weather's hottest."""
    monday = _hottest_monday(model) if week is None else week - DAY * week.weekday()
    days = [day for n in range(7) if is_working_day(site, day := monday + DAY * n, "federal")]
    if not days:
        raise BadInput(f"--week: the week of {monday} has no working day; choose another")
    sheds = [hours.hours_on(day, site.tz) for day in days]
    if sheds[0].length < HOUR or sheds[0].length > 12 * HOUR:
        raise BadInput("--hours: a shed must last from 1 to 12 hours, such as 12:00-16:00")
    after = min(site.control.recovery + _WATCHED, DAY - sheds[0].length)

    def run(mode: Mode) -> SimulationOutput:
        def mode_of(output: SimulationOutput) -> Mode:
            return mode if any(each.covers(output.end) for each in sheds) else Mode.NORMAL

        return run_modes(site, model, days[0] - DAY, days[-1] + 2 * DAY, mode_of)

    free = run(Mode.NORMAL)
    return Assessment(model, sheds, [_effect(mode, free, run(mode), sheds, after) for mode in Mode if mode])


def assessment_view(site: Site, assessment: Assessment) -> dict[str, Any]:
    return {
        "model": assessment.model.label,
        "weather": assessment.model.place,
        "days": [each.start.astimezone(site.tz).date().isoformat() for each in assessment.sheds],
        "modes": {
            effect.mode.name: {
                "shed_kw": round(effect.shed_kw, 1),
                "shed_share": round(effect.share, 4),
                "rebound_kw": round(effect.rebound_kw, 1),
                "warming_f": round(effect.warming_f, 2),
                "hours": [
                    {
                        "time": f"{each.start.astimezone(site.tz):%H:%M}",
                        "shedding": each.shedding,
                        "load_kw": round(each.load_kw, 1),
                        "shed_kw": round(each.shed_kw, 1),
                        "warming_f": round(each.warming_f, 2),
                    }
                    for each in effect.hours
                ],
            }
            for effect in assessment.effects
        },
        "shed_table": assessment.shed_table,
    }


def _effect(
    mode: Mode, free: SimulationOutput, steered: SimulationOutput, sheds: list[Span], after: timedelta
) -> ModeEffect:
    def over(part: Span) -> SimulatedHour:
        """`part` is on the first day, and stands for the same time on each."""
        starts = [(each.start + (part.start - sheds[0].start) - free.start) // STEP for each in sheds]
        steps = [start + n for start in starts for n in range(math.ceil(part.length / STEP))]
        return SimulatedHour(
            part.start,
            sheds[0].covers(part.start),
            fmean(free.kw[n] for n in steps),
            fmean(free.kw[n] - steered.kw[n] for n in steps),
            fmean(steered.indoor_c[n] - free.indoor_c[n] for n in steps) * 1.8,
        )

    whole = over(sheds[0])
    parts = [*sheds[0].split(HOUR), *Span(sheds[0].end, sheds[0].end + after).split(HOUR)]
    return ModeEffect(mode, [over(each) for each in parts], whole.load_kw, whole.shed_kw)


def _hottest_monday(model: BuildingModel) -> date:
    temps_c = model.daily_temps_c
    first = date(_YEAR, 1, 2)
    weeks = {
        monday: [temps_c[key] for n in range(5) if (key := ((day := monday + DAY * n).month, day.day)) in temps_c]
        for monday in (first + 7 * DAY * n for n in range(51))
    }
    whole = {monday: fmean(each) for monday, each in weeks.items() if len(each) == 5}
    if not whole:
        raise BadInput("energyplus.weather: the file holds no whole week; name one that covers a year")
    return max(whole, key=whole.__getitem__)
