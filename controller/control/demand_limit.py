"""Watching the running demand interval: against the demand limit, and against the month's peak in a recovery."""

from collections.abc import Mapping
from datetime import datetime

from controller.billing.demand_charges import ALL_HOURS, demand_interval
from controller.billing.tariff_hours import open_charges
from controller.model import HOUR, QUARTER_HOUR, LiveLoad, Mode
from controller.model.spans import floor_to
from controller.settings.site import Site

# Figures in kW by the name of a tariff window. ALL_HOURS stands for no window.
ByWindow = Mapping[str, float]

_NEAR_PEAK = 0.97
_ASSUMED_SHED = 0.1  # of the load, where the site file has no [shed]


def lowest_at(site: Site, figures: ByWindow, at: datetime) -> float | None:
    """The lowest of the figures whose window is open."""
    open_now = open_charges(site, at) if figures.keys() - {ALL_HOURS} else [ALL_HOURS]
    return min((figures[name] for name in open_now if name in figures), default=None)


def projected_kw(site: Site, live: LiveLoad, now: datetime) -> float:
    """The highest demand interval that holds this quarter hour, if load stays as it is.

    Only the last quarter hour is known, so in an hour's interval it stands for the two before it as well.
    """
    quarter_hours = QUARTER_HOUR / HOUR
    hours_left = (floor_to(now, QUARTER_HOUR) + QUARTER_HOUR - now) / HOUR
    this_kw = live.kw if live.open_kwh is None else (live.open_kwh + live.kw * hours_left) / quarter_hours
    last_kw = live.kw if live.previous_kwh is None else live.previous_kwh / quarter_hours
    quarters = demand_interval(site).quarters
    return (this_kw + max(last_kw, live.kw) * (quarters - 1)) / quarters


def must_shed(site: Site, limit_kw: float, live: LiveLoad, now: datetime, mode: Mode, shedding: bool) -> bool:
    """Starts just short of the limit, and stops only when the load would fit with the shed given back."""
    if projected_kw(site, live, now) >= limit_kw * site.demand.shed_at:
        return True
    if site.shed.kw(mode, live.kw) or mode is Mode.NORMAL:
        unshed_kw = site.shed.added_back_kw(mode, live.kw)
    else:
        unshed_kw = live.kw / (1 - _ASSUMED_SHED)
    return shedding and unshed_kw >= limit_kw * min(site.demand.warn_at, site.demand.shed_at)


def near_limit(site: Site, limit_kw: float, live: LiveLoad, now: datetime, warned: bool) -> bool:
    margin = 0.02 if warned else 0  # so that one approach gives one warning
    return projected_kw(site, live, now) >= limit_kw * (site.demand.warn_at - margin)


def near_peak(site: Site, peaks: ByWindow, live: LiveLoad | None, now: datetime) -> bool:
    peak_kw = lowest_at(site, peaks, now)
    return bool(live and peak_kw and max(live.kw, projected_kw(site, live, now)) >= peak_kw * _NEAR_PEAK)
