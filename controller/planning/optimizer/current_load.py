"""The load as it stands at this moment, and what the meter would show next under each mode."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_HOUR
from controller.model import QUARTER_HOUR, Failure, LiveLoad, Span
from controller.model.arrays import Floats
from controller.model.series import LIVE_MEAN
from controller.planning.optimizer.daily_model import DailyModel
from controller.planning.optimizer.load_model import LAGS
from controller.planning.optimizer.shed_response import MEMORY, MODES, WHOLLY_IN

STALE = 5  # quarter hours with no reading, after which the meter is down; an hourly meter stays within it
LIVE_TRUST = (0.25, 0.8)  # of a surprise in the live load, that lasts: as a quarter hour starts, and once it is inside
LIVE_FADE = 0.75  # of that, into each next quarter hour


class NoLoad(Failure):
    """The optimizer cannot see the load, so it cannot decide."""


@dataclass(frozen=True)
class CurrentLoad:
    """The last three run from this quarter hour on."""

    row: int
    elapsed: float  # the share of this quarter hour that has passed
    level_kw: float  # the last hour's load, with no shed
    peaks_kw: Floats  # each charge's, in the period so far
    latest_kw: Floats  # metered in the quarter hours before this one
    load_kw: Floats  # expected for the time to come, with no shed
    error_kw: Floats  # of each quarter hour's mean
    metered_kw: Floats  # a line for each mode, if it were chosen now and kept


def current_load(model: DailyModel, table: QuarterTable, now: datetime, live: LiveLoad | None) -> CurrentLoad:
    row, response, constraints = table.row(now), model.response, model.constraints
    began, ahead = table.start_of(row), model.load.weights.shape[1]
    elapsed = (now - began) / QUARTER_HOUR
    shares = table.mode_shares[row - MEMORY - LAGS : row + ahead]
    aftereffect = response.aftereffect(shares)
    this, coming = aftereffect[-ahead], aftereffect[-ahead:]

    past_terms = response.terms(shares[MEMORY:-ahead], aftereffect[MEMORY:-ahead])
    latest_kw = _latest_kw(table.kw[row - LAGS : row], live)
    recent_kw = _filled(model, response.added_back_kw(latest_kw, past_terms), row)
    latest_kw = np.where(np.isnan(latest_kw), response.metered_kw(recent_kw, past_terms), latest_kw)
    load_kw = model.load.predict(recent_kw, row)
    if live:
        seen_kw = response.added_back_kw(live.kw, response.terms(table.shares_in(Span(now - LIVE_MEAN, now)), this))
        load_kw = _corrected(load_kw, recent_kw[-1], float(seen_kw), elapsed)

    # The rest of this quarter hour, and those after it: what is already on its way, and then the choice.
    to_come, ordered = np.ones(ahead), shares[-ahead:].copy()
    if elapsed:
        passed = table.shares_in(Span(began, now))
        to_come[0], ordered[0] = 1 - elapsed, ordered[0] - elapsed * passed
    free = (np.arange(1, ahead + 1) - elapsed - table.lag / QUARTER_HOUR).clip(0, 1)
    rows = slice(row, row + ahead)
    modes = MODES[:, None].clip(constraints.least[rows], constraints.most[rows])
    planned = (ordered + free[:, None] * WHOLLY_IN[modes]) / to_come[:, None]
    metered_kw = response.metered_kw(load_kw, response.terms(planned, coming)) * to_come
    if elapsed and live and live.open_kwh is not None:
        metered_kw[:, 0] += live.open_kwh * PER_HOUR
    elif elapsed:
        metered_kw[:, 0] += elapsed * response.metered_kw(load_kw[0], response.terms(passed, this))

    error_kw = model.load.error_kw(recent_kw, row, bool(live)) * to_come
    first = model.rows.start - LAGS
    today_kw = constraints.peaks_kw(np.concatenate([table.kw[first : row - 1], latest_kw[-1:]]), first)
    peaks_kw = np.maximum(model.earlier_peaks_kw, today_kw)
    return CurrentLoad(row, elapsed, recent_kw[-PER_HOUR:].mean(), peaks_kw, latest_kw, load_kw, error_kw, metered_kw)


def _latest_kw(stored_kw: Floats, live: LiveLoad | None) -> Floats:
    """The pulses stand in for a reading that is not stored yet, and for a meter that has only just come back."""
    if not np.isnan(stored_kw[-1]):
        return stored_kw
    if live:
        return np.append(stored_kw[:-1], live.kw if live.previous_kwh is None else live.previous_kwh * PER_HOUR)
    if np.isnan(stored_kw[-STALE:]).all():
        raise NoLoad("the meter has given no reading for over an hour")
    return stored_kw


def _filled(model: DailyModel, recent_kw: Floats, row: int) -> Floats:
    """A gap follows the usual shape of the day."""
    if (known := np.isfinite(recent_kw)).all():
        return recent_kw
    rows = np.arange(row - LAGS, row)
    usual_kw = model.recent.usual_kw(rows)
    return np.asarray(usual_kw + np.interp(rows, rows[known], (recent_kw - usual_kw)[known]))


def _corrected(load_kw: Floats, previous_kw: float, seen_kw: float, elapsed: float) -> Floats:
    """Drawn toward the live load, by how far that is from where the prediction would have it by now."""
    window = LIVE_MEAN / QUARTER_HOUR
    inside = min(elapsed / window, 1)
    rise_kw = (1 - inside) * (load_kw[0] - previous_kw) + inside * (load_kw[1] - previous_kw) / 2
    surprise_kw = seen_kw - load_kw[0] - rise_kw * (elapsed - window / 2 - 0.5)
    trust = LIVE_TRUST[0] + inside * (LIVE_TRUST[1] - LIVE_TRUST[0])
    corrected_kw = load_kw + trust * surprise_kw * LIVE_FADE ** np.arange(len(load_kw))
    corrected_kw[0] += rise_kw * elapsed / 2
    return np.asarray(corrected_kw)
