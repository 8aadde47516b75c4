"""The mode for the rest of this quarter hour: the one whose expected bill and use of hours cost least."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from controller.model import Failure, LiveLoad, Mode
from controller.planning.optimizer import budget
from controller.planning.optimizer.briefing import Briefing, stretch_of
from controller.planning.optimizer.later import draw
from controller.planning.optimizer.outlook import Hours, Outlook, PeakCost, outlook_of, peak_cost
from controller.planning.optimizer.present import Present, present_of
from controller.planning.optimizer.record import PER_HOUR, Floats, Record
from controller.planning.optimizer.response import Wake, depth_of

# Errors, in blurs, and their odds. The upper tail is long, because one missed half hour undoes a month.
_ERRORS = np.array([-2.0, -1, 0, 1, 2, 3, 4.5, 7])
_ODDS = np.array([0.08, 0.23, 0.38, 0.225, 0.06, 0.017, 0.006, 0.002])
_MODES = np.arange(3)
START = 1.0


class NoLoad(Failure):
    """The optimizer cannot see the load, so it cannot decide."""


@dataclass(frozen=True)
class Weighing:
    """The figures behind a decision."""

    outlook: Outlook
    costs: list[PeakCost]  # for each demand charge
    usd_per_hour: Floats  # what an hour in each mode must earn
    for_peak: bool  # the shed would not pay on price alone


@dataclass(frozen=True)
class Decision:
    mode: Mode
    until: datetime
    next_mode: Mode  # expected for the quarter hour after this one
    present: Present
    weighing: Weighing | None = None  # None where there was plainly nothing to gain


def decide(
    briefing: Briefing, record: Record, now: datetime, live: LiveLoad | None, *, explain: bool = False
) -> Decision:
    """`explain` does the weighing even where the answer is plain. It never changes the answer."""
    if briefing.later is None:
        raise NoLoad("the optimizer needs a whole day of meter readings from the last eight weeks")
    present = present_of(briefing, record, now, live)
    if present is None:
        raise NoLoad("the meter has given no reading for over an hour")
    return decide_from(briefing, record, now, present, explain=explain)


def decide_from(briefing: Briefing, record: Record, now: datetime, present: Present, *, explain: bool) -> Decision:
    terms, end = briefing.terms, record.start_of(present.row + 1)
    quarter = present.row - terms.first
    pair = [quarter, min(quarter + 1, len(terms.most) - 1)]
    left = budget.spendable(briefing, budget.hours_left(briefing, record), now)
    affordable = Mode.HIGH if left.high else Mode.MODERATE if left.shed else Mode.NORMAL
    allowed = (_MODES[:, None] <= np.minimum(terms.most[pair], affordable)) & (_MODES[:, None] > terms.least[pair])
    allowed[Mode.NORMAL] = True

    hours = np.array([1 - present.elapsed, 1]) / PER_HOUR
    metered_kw, odds = _metered_kw(briefing, present, pair)
    prices = np.nan_to_num(record.usd_per_mwh[terms.first + np.array(pair)])
    earned = (metered_kw[0] - metered_kw) @ odds * prices / 1000  # an hour, by mode and quarter
    least = budget.least_usd_per_hour(briefing)
    bar = np.maximum(least * depth_of(_MODES), budget.supply_usd_per_hour(briefing, left, now))
    metered_so_far = record.kw[terms.first : present.row].copy()
    metered_so_far[-1:] = np.where(np.isnan(metered_so_far[-1:]), present.previous_kw, metered_so_far[-1:])
    peaks_kw = terms.peaks_kw(metered_so_far)
    demands_kw = _demands_kw(briefing, present, metered_kw, quarter)

    assert briefing.later
    certain_kw = np.maximum(peaks_kw, briefing.later.floor_kw.min(axis=0))
    at_risk = any(each.max() > certain_kw[charge] for charge, each in demands_kw.items())
    plain = not allowed[1:, 0].any() or not (at_risk or (earned > bar[:, None]).any())
    if plain and not explain:
        return Decision(Mode.NORMAL, end, Mode.NORMAL, present)

    chances = (np.arange(len(briefing.later.floor_kw)) + 0.5) / len(briefing.later.floor_kw)
    rest_kw = present.paths.kw[draw(present.paths.odds, chances), 1 : record.row(briefing.day.end) - present.row]
    today = stretch_of(
        briefing.site, terms, briefing.response, rest_kw, quarter + 1, budget.hours_left_today(briefing, record)
    )
    outlook = outlook_of(briefing, today, peaks_kw, left, float(present.paths.blur_kw[0]))
    usd_per_hour = outlook.usd_per_hour + bar
    costs = [peak_cost(briefing, charge, outlook, today, usd_per_hour) for charge in range(len(peaks_kw))]

    spent = np.where(allowed, (usd_per_hour[:, None] - earned) * hours, np.inf)
    apart_from_peaks = spent[:, :1] + spent[:, 1] + START * least * _start_hours(briefing, record, present)
    usd = apart_from_peaks + sum(costs[charge].at(each) @ odds for charge, each in demands_kw.items())
    # Of two equal plans, shed in this quarter hour: the next can still make up for a surprise.
    mode, next_mode = (Mode(int(each)) for each in divmod(np.argmin(usd + 1e-6 * _MODES), 3))
    if plain:
        mode = next_mode = Mode.NORMAL
    for_peak = mode > np.argmin(apart_from_peaks) // 3
    until = min(end, now + _lasts(left, mode)) if mode else end
    return Decision(mode, until, next_mode, present, Weighing(outlook, costs, usd_per_hour, bool(for_peak)))


def _lasts(left: Hours, mode: Mode) -> timedelta:
    """In whole seconds, rounded down."""
    return timedelta(seconds=int((left.high if mode is Mode.HIGH else left.shed) * 3600 + 1e-6))


def _metered_kw(briefing: Briefing, present: Present, pair: list[int]) -> tuple[Floats, Floats]:
    """What the meter might show, by mode, quarter hour and outcome; and the odds of each outcome."""
    paths, response = present.paths, briefing.response
    load_kw = (paths.kw.T[:2, :, None] + paths.blur_kw[:2, None, None] * _ERRORS).reshape(2, -1)
    shares = np.eye(len(Mode))[np.maximum(_MODES[:, None], briefing.terms.least[pair])]
    terms = response.terms(shares, Wake(present.wake.ramp, present.wake.stored))
    return response.metered_kw(load_kw, terms[:, :, None]), np.outer(paths.odds, _ODDS).ravel()


def _demands_kw(briefing: Briefing, present: Present, metered_kw: Floats, quarter: int) -> dict[int, Floats]:
    """For each charge that bills them, the highest half hour in play: by this mode, the next mode and outcome."""
    terms = briefing.terms
    this_kw = present.elapsed * present.so_far_kw + (1 - present.elapsed) * metered_kw[:, None, 0]
    closing_kw, opening_kw = (present.previous_kw + this_kw) / 2, (this_kw + metered_kw[None, :, 1]) / 2
    closes = terms.open[:, quarter - 1] & (quarter > 0) & (terms.partner[quarter - 1] == quarter)
    opens = terms.open[:, quarter] & (terms.partner[quarter] > quarter)
    return {
        int(charge): np.maximum(closing_kw * closes[charge], opening_kw * opens[charge])
        for charge in np.flatnonzero(closes | opens)
    }


def _start_hours(briefing: Briefing, record: Record, present: Present) -> Floats:
    """Going deeper than the setpoints now are adds a recovery, which people feel too."""
    now_at = max(float(depth_of(record.mode)), present.wake.ramp[0])
    deepest = np.maximum.outer(depth_of(_MODES), depth_of(_MODES))
    return briefing.response.tail_hours(np.maximum(deepest - now_at, 0))
