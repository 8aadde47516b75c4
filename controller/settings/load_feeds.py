"""The sources of the whole grid's load, from which its peak hours are called."""

from datetime import timedelta
from typing import ClassVar, Literal

from controller.settings.base import Duration, Period, Secret, Section, SitePath
from controller.settings.http import HttpSource
from controller.settings.price_feeds import BareUrl


class LoadFeedSettings(HttpSource):
    title: ClassVar[str]
    grid: ClassVar[str | None] = None  # None: whichever the site's rule names
    # Past each hour. Five-minute load gives an hour's mean just before it ends, and again once it has.
    poll_minutes: ClassVar[tuple[int, ...]] = (2, 52)

    url: BareUrl
    pace: Duration = timedelta()


class NyisoLoad(LoadFeedSettings):
    title, grid = "NYISO", "NYIS"

    kind: Literal["nyiso-load"]


class PjmLoad(LoadFeedSettings):
    title, grid = "PJM", "PJM"

    kind: Literal["pjm-load"]
    api_key: Secret
    pace: Duration = timedelta(seconds=11)  # it allows six requests a minute to all but its members


class Eia930(LoadFeedSettings):
    title, poll_minutes = "EIA-930", (12, 27, 42, 57)

    kind: Literal["eia-930"]
    api_key: Secret
    pace: Duration = timedelta(seconds=1)


class LoadFile(Section):
    """One that another program keeps up to date, or that holds past summers."""

    kind: Literal["load-file"]
    path: SitePath
    poll: Period = timedelta(minutes=1)


AnyLoadFeed = NyisoLoad | PjmLoad | Eia930
AnyLoadSource = AnyLoadFeed | LoadFile
