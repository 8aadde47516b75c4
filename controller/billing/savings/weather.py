"""How much of the load follows the outdoor temperature.

Sheds fall on the hottest afternoons, which like days alone never reach. Every unshed hour has a say here, so the
mornings of a heat wave and its weekend tell what its afternoons would have drawn.
"""

import numpy as np

from controller.baselines.calendars import holiday_name
from controller.billing.quarters import PER_HOUR
from controller.billing.savings.shed_history import ShedHistory
from controller.model.arrays import Flags, Floats, Ints
from controller.model.spans import dates_in, local_day
from controller.settings.site import Site

_BENDS_F = np.array([40, 50, 57, 64, 71, 78])  # beyond the hottest hour seen, the last slope goes on
_LAG = 4 * PER_HOUR  # rows over which a building's mass follows the air
_STIFFNESS = 300  # against each bend, in rows times squared degrees
_HALF_LIFE = 45 * 24 * PER_HOUR  # of a row's weight, in rows
_LEAST_ROWS = 7 * 24 * PER_HOUR


def weather_kw(site: Site, history: ShedHistory, until: int) -> Floats:
    """For each row, up to a constant for its time of day. Rows count for more the nearer they are to `until`."""
    clock, occupied = _calendar(site, history)
    lagged_f = np.convolve(history.temp_f, np.ones(_LAG) / _LAG)[: len(clock)]
    lagged_f = np.where(np.isnan(lagged_f), history.temp_f, lagged_f)
    terms = np.column_stack([_bent((history.temp_f + lagged_f) / 2), history.temp_f - lagged_f])
    usable = np.isfinite(history.unshed_kw + history.temp_f)
    kw = np.full(len(clock), np.nan)
    if usable.sum() >= _LEAST_ROWS:
        for hours in (occupied, ~occupied):
            rows = np.flatnonzero(usable & hours)
            weights = 0.5 ** (np.abs(rows - until) / _HALF_LIFE)
            kw[hours] = terms[hours] @ _slopes(terms[rows], history.unshed_kw[rows], clock[rows], weights)
    return kw


def _bent(temp_f: Floats) -> Floats:
    return np.column_stack([temp_f - _BENDS_F[0], np.maximum(temp_f[:, None] - _BENDS_F, 0)])


def _slopes(terms: Floats, kw: Floats, clock: Ints, weights: Floats) -> Floats:
    """Fitted to how each row differs from others at the same time on the same kind of day."""
    totals = np.bincount(clock, weights)[clock]
    unusual = np.array([each - np.bincount(clock, weights * each)[clock] / totals for each in (*terms.T, kw)])
    moments = np.einsum("ir,jr->ij", unusual * weights, unusual)
    return np.linalg.solve(moments[:-1, :-1] + _STIFFNESS * np.eye(terms.shape[1]), moments[:-1, -1])


def _calendar(site: Site, history: ShedHistory) -> tuple[Ints, Flags]:
    """A number for each row's time and kind of day, and whether the building is occupied then."""
    clock, open_hours = np.zeros(len(history.quarters), np.intp), []
    for day in dates_in(history.span, site.tz):
        hours = None if holiday_name(day, site.baseline.holidays) else site.building.occupied.on(day, site.tz)
        whole = local_day(day, site.tz)
        rows = history.rows(whole)
        clock[rows] = np.arange(rows.start, rows.stop) - history.row(whole.start) + 25 * PER_HOUR * bool(hours)
        open_hours += [hours] if hours else []
    return clock, history.during(open_hours)
