"""The load as it stands at this moment, and as it may go on for the rest of today."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_HOUR
from controller.model import QUARTER_HOUR, Failure, LiveLoad, Mode
from controller.model.arrays import Floats
from controller.planning.optimizer.daily_model import DailyModel
from controller.planning.optimizer.shed_response import MEMORY, WHOLLY_IN, Aftereffect
from controller.planning.optimizer.today_scenarios import RECENT, LoadPaths, paths_of

STALE = 5  # quarter hours with no reading, after which the meter is down; an hourly meter stays within it
LIVE_FADE = 0.85  # of what this quarter hour has shown, into each next one
LIVE_SHRINK = 0.6  # of the error, that seeing part of a quarter hour removes
LIVE_TRUSTED = 1 / 3  # of a quarter hour, after which its pulses count in full


class NoLoad(Failure):
    """The optimizer cannot see the load, so it cannot decide."""


@dataclass(frozen=True)
class CurrentLoad:
    row: int
    elapsed: float  # the share of this quarter hour that has passed
    previous_kw: float  # metered in the quarter hour before
    so_far_kw: float  # metered in this one
    peaks_kw: Floats  # each charge's, in the period so far
    paths: LoadPaths  # with no shed; the first column is the rest of this quarter hour
    aftereffect: Aftereffect  # for this quarter hour and the next


def current_load(model: DailyModel, table: QuarterTable, now: datetime, live: LiveLoad | None) -> CurrentLoad:
    row, response = table.row(now), model.response
    elapsed = (now - table.start_of(row)) / QUARTER_HOUR
    first = row - MEMORY - RECENT
    shares = np.concatenate([table.mode_shares[first : row + 1], np.zeros((1, len(Mode)))])  # to the next quarter hour
    aftereffect = response.aftereffect(shares)
    shares[-2] /= max(elapsed, 1e-9)
    terms = response.terms(shares, aftereffect)

    metered_kw = _latest_kw(table.kw[first:row], live)
    known = np.flatnonzero(np.isfinite(metered_kw))
    load_kw = response.added_back_kw(metered_kw, terms[:-2])
    recent_kw = np.interp(np.arange(known[-1] + 1 - RECENT, known[-1] + 1), known, load_kw[known])
    paths = _paths(model, table, recent_kw, first + int(known[-1]), row)

    so_far_kw = 0.0
    if live and elapsed:
        so_far_kw = live.kw if live.open_kwh is None else live.open_kwh * PER_HOUR / elapsed
        just_now = response.terms(WHOLLY_IN[table.mode], Aftereffect(aftereffect.ramp[-2], aftereffect.stored[-2]))
        seen_kw = response.added_back_kw(np.array([live.kw, so_far_kw]), np.array([just_now, terms[-2]])).mean()
        paths = _corrected(paths, float(seen_kw), trust=min(elapsed / LIVE_TRUSTED, 1))
    elif elapsed:
        so_far_kw = float(response.metered_kw(paths.mean_kw[0], terms[-2]))

    period_kw = table.kw[model.constraints.first : row].copy()
    period_kw[-1:] = metered_kw[-1]
    peaks_kw, previous_kw = model.constraints.peaks_kw(period_kw), float(metered_kw[known[-1]])
    to_come = Aftereffect(aftereffect.ramp[-2:], aftereffect.stored[-2:])
    return CurrentLoad(row, elapsed, previous_kw, so_far_kw, peaks_kw, paths, to_come)


def _latest_kw(stored_kw: Floats, live: LiveLoad | None) -> Floats:
    """The pulses stand in for a reading that is not stored yet, and for a meter that has only just come back."""
    kw = stored_kw.copy()
    if live and np.isnan(kw[-1]):
        kw[-1] = live.kw if live.previous_kwh is None else live.previous_kwh * PER_HOUR
    if np.isnan(kw[-STALE:]).all():
        raise NoLoad("the meter has given no reading for over an hour")
    return kw


def _paths(model: DailyModel, table: QuarterTable, recent_kw: Floats, last: int, row: int) -> LoadPaths:
    ahead = np.arange(row, max(model.rows.stop, row + 2))
    temps_f = table.temp_f[last - 3 * PER_HOUR : last + 1]
    temp_f = np.append(np.nan, temps_f[np.isfinite(temps_f)])[-1]
    return paths_of(model.recent, recent_kw, temp_f, last, ahead)


def _corrected(paths: LoadPaths, seen_kw: float, trust: float) -> LoadPaths:
    """Every path is drawn toward the load that this quarter hour has shown."""
    pull: Floats = trust * LIVE_FADE ** np.arange(paths.kw.shape[1])
    missed_kw = seen_kw - paths.mean_kw[0]
    own_error_kw = paths.kw[:, :1] - paths.mean_kw[0]
    kw = paths.kw + pull * (missed_kw - LIVE_SHRINK * own_error_kw)
    return LoadPaths(kw, paths.odds, paths.blur_kw * (1 - LIVE_SHRINK * pull))
