"""The load as it stands at this moment, and as it may go on for the rest of today."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from controller.model import QUARTER_HOUR, LiveLoad, Mode
from controller.planning.optimizer.briefing import Briefing
from controller.planning.optimizer.past import latest_known
from controller.planning.optimizer.record import PER_HOUR, Floats, Record
from controller.planning.optimizer.response import MEMORY, Wake
from controller.planning.optimizer.today import RECENT, Paths, paths_of

STALE = 5  # quarter hours with no reading, after which the meter is down; an hourly meter stays within it
LIVE_FADE = 0.85
LIVE_SHRINK = 0.6


@dataclass(frozen=True)
class Present:
    row: int
    elapsed: float  # the share of this quarter hour that has passed
    previous_kw: float  # metered in the quarter hour before
    so_far_kw: float  # metered in this one
    paths: Paths  # with no shed; the first column is the rest of this quarter hour
    wake: Wake  # for this quarter hour and the next


def present_of(briefing: Briefing, record: Record, now: datetime, live: LiveLoad | None) -> Present | None:
    """None if the meter has been silent too long."""
    row, response = record.row(now), briefing.response
    elapsed = (now - record.start_of(row)) / QUARTER_HOUR
    first = row - MEMORY - RECENT
    shares = np.concatenate([record.shares[first : row + 1], np.zeros((1, len(Mode)))])
    wake = response.wake(shares)
    shares[-2] /= max(elapsed, 1e-9)
    terms = response.terms(shares, wake)

    metered_kw = record.kw[first:row].copy()
    if live and live.previous_kwh is not None and np.isnan(metered_kw[-1]):
        metered_kw[-1] = live.previous_kwh * PER_HOUR
    known = np.flatnonzero(np.isfinite(metered_kw))
    if not len(known) or len(metered_kw) - known[-1] > STALE:
        if live is None:
            return None
        metered_kw[-1], known = live.kw, np.array([len(metered_kw) - 1])  # the meter has only just come back
    load_kw = response.added_back_kw(metered_kw, terms[:-2])
    recent_kw = np.interp(np.arange(known[-1] + 1 - RECENT, known[-1] + 1), known, load_kw[known])
    last = first + int(known[-1])
    temp_f = latest_known(record.temp_f[first : last + 1])[-1]
    ahead = range(row - briefing.origin, max(record.row(briefing.day.end), row + 2) - briefing.origin)
    if briefing.truth_kw is None:
        paths = paths_of(briefing.past, briefing.weekday, recent_kw, temp_f, last - briefing.origin, ahead)
    else:
        true_kw = briefing.truth_kw.take(np.arange(row, row + len(ahead)), mode="clip")
        true_kw = true_kw + (recent_kw[-1] - briefing.truth_kw[last]) * LIVE_FADE ** np.arange(len(ahead))
        paths = Paths(true_kw[None], np.ones(1), 0.002 * true_kw)

    so_far_kw = float(response.metered_kw(paths.mean_kw[0], terms[-2]))
    if live and elapsed:
        so_far_kw = live.kw if live.open_kwh is None else live.open_kwh * PER_HOUR / elapsed
        this_wake = Wake(wake.ramp[-2], wake.stored[-2])
        latest_kw = response.added_back_kw(np.array(live.kw), response.terms(np.eye(len(Mode))[record.mode], this_wake))
        seen_kw = (latest_kw + response.added_back_kw(np.array(so_far_kw), terms[-2])) / 2
        paths = _corrected(paths, float(seen_kw), trust=min(elapsed * 3, 1))
    previous_kw = metered_kw[-1] if np.isfinite(metered_kw[-1]) else metered_kw[known[-1]]
    return Present(row, elapsed, float(previous_kw), so_far_kw, paths, Wake(wake.ramp[-2:], wake.stored[-2:]))


def _corrected(paths: Paths, seen_kw: float, trust: float) -> Paths:
    """Every path is drawn toward the load that this quarter hour has shown."""
    pull: Floats = trust * LIVE_FADE ** np.arange(paths.kw.shape[1])
    missed_kw = seen_kw - paths.mean_kw[0]
    own_error_kw = paths.kw[:, :1] - paths.mean_kw[0]
    kw = paths.kw + pull * (missed_kw - LIVE_SHRINK * own_error_kw)
    return Paths(kw, paths.odds, paths.blur_kw * (1 - LIVE_SHRINK * pull))
