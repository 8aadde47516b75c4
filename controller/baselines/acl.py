"""The average coincident load (ACL): what the site draws when the grid peaks."""

from collections.abc import Iterable
from datetime import datetime, tzinfo
from statistics import fmean

from controller.baselines.result import Baseline, BaselineSource, Load, Skipped
from controller.model.spans import date_of

_POSTED, _TAKEN = 40, 20
ACL_RULE = "The ACL is the mean of the site's 20 highest loads in NYISO's 40 posted peak hours."


def average_coincident_load(load: Load, peak_hours: Iterable[datetime], tz: tzinfo) -> Baseline:
    """`kwh` holds the peak hours that count, and the ACL is their mean."""
    posted = sorted(set(peak_hours))
    read = [hour for hour in posted if hour in load]
    skipped = tuple(
        Skipped(date_of(hour, tz), f"readings are missing at {hour.astimezone(tz):%H:%M}")
        for hour in posted
        if hour not in load
    )
    if len(read) < _TAKEN:
        basis = f"No ACL: it needs readings in {_TAKEN} peak hours, and has them in {len(read)} of {len(posted)}"
        return Baseline(basis=basis, skipped=skipped)
    highest = sorted(sorted(read, key=load.__getitem__)[-_TAKEN:])
    doubt = f"the ACL rests on {len(read)} peak hours with readings, and NYISO posts {_POSTED}"
    return Baseline(
        basis=f"ACL: the mean of the {_TAKEN} highest loads in {len(read)} peak hours",
        source=BaselineSource.RULE,
        kwh={hour: load[hour] for hour in highest},
        days=tuple(sorted({date_of(hour, tz) for hour in highest})),
        skipped=skipped,
        warnings=() if len(read) == _POSTED else (doubt,),
        unconfirmed=(ACL_RULE,),
    )


def acl_kw(acl: Baseline) -> float | None:
    return fmean(acl.kwh.values()) if acl.kwh else None
