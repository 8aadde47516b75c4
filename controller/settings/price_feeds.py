"""The public feeds of day-ahead prices: their keys, and when each one posts."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Annotated, ClassVar, Literal, get_args
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator

from controller.model import DAY
from controller.model.spans import at_local
from controller.settings.base import AnyCase, Duration, Secret, Text, Url, suggestion
from controller.settings.http import HttpSource

_EASTERN, _CENTRAL = ZoneInfo("America/New_York"), ZoneInfo("America/Chicago")

_PJM_ZONES = {
    "aeco": 51291,
    "aep": 8445784,
    "aps": 8394954,
    "atsi": 116013753,
    "bge": 51292,
    "comed": 33092371,
    "day": 34508503,
    "deok": 124076095,
    "dom": 34964545,
    "dpl": 51293,
    "duq": 37737283,
    "ekpc": 970242670,
    "jcpl": 51295,
    "meted": 51296,
    "ovec": 1709725933,
    "peco": 51297,
    "penelec": 51300,
    "pepco": 51298,
    "ppl": 51299,
    "pseg": 51301,
    "reco": 7633629,
}
_ISONE_ZONES = {
    ".h.internal_hub": 4000,
    ".z.maine": 4001,
    ".z.newhampshire": 4002,
    ".z.vermont": 4003,
    ".z.connecticut": 4004,
    ".z.rhodeisland": 4005,
    ".z.semass": 4006,
    ".z.wcmass": 4007,
    ".z.nemassbost": 4008,
}


def _node_id(zones: Mapping[str, int], value: object) -> int:
    text = str(value).strip().lower()
    if text.isdecimal():
        return int(text)
    if text not in zones:
        raise ValueError(f"{value!r} is neither a node's number nor a zone; {suggestion(text, zones)}")
    return zones[text]


def _node_name(text: str) -> str:
    if not text.isprintable() or len(text.split()) != 1 or "," in text:
        raise ValueError("must be the name of one node, with no space or comma")
    return text.strip().upper()


def _no_query(url: str) -> str:
    if urlsplit(url).query:
        raise ValueError("must end before the '?', because the query is built from the other keys")
    return url


NodeName = Annotated[Text, AfterValidator(_node_name)]
BareUrl = Annotated[Url, AfterValidator(_no_query)]


class PriceFeedSettings(HttpSource):
    title: ClassVar[str]
    tz: ClassVar[ZoneInfo]  # of the feed's clock, whatever the site's is
    posted: ClassVar[time]  # about when tomorrow's prices appear

    history: Duration = timedelta(days=35)  # enough for a threshold over the last 30 days
    pace: Duration = timedelta(seconds=1)

    @property
    def day_tz(self) -> ZoneInfo:
        """One posting covers midnight to midnight in this zone."""
        return self.tz

    def posted_at(self, day: date) -> datetime:
        return at_local(day - DAY, self.posted, self.tz)


class Nyiso(PriceFeedSettings):
    title, tz, posted = "NYISO", _EASTERN, time(11)

    kind: Literal["nyiso"]
    pace: Duration = timedelta()


class Caiso(PriceFeedSettings):
    title, tz, posted = "CAISO", ZoneInfo("America/Los_Angeles"), time(13)

    kind: Literal["caiso"]
    url: BareUrl
    node: NodeName
    pace: Duration = timedelta(seconds=6)  # it allows one request in 5 s


class Pjm(PriceFeedSettings):
    title, tz, posted = "PJM", _EASTERN, time(13, 30)

    kind: Literal["pjm"]
    url: BareUrl
    node: Annotated[int, BeforeValidator(partial(_node_id, _PJM_ZONES))]
    api_key: Secret
    pace: Duration = timedelta(seconds=11)  # it allows six requests a minute to all but its members


class Ercot(PriceFeedSettings):
    title, tz, posted = "ERCOT", _CENTRAL, time(12, 30)

    kind: Literal["ercot"]
    url: BareUrl
    node: NodeName
    history: Duration = timedelta(days=30)  # a document is listed for 31 days


class IsoNe(PriceFeedSettings):
    """With a `username` it reads the web service, and otherwise the public daily report."""

    title, tz, posted = "ISO-NE", _EASTERN, time(13)

    kind: Literal["isone"]
    url: BareUrl
    node: Annotated[int, BeforeValidator(partial(_node_id, _ISONE_ZONES))]
    pace: Duration = timedelta(seconds=10)  # it states no limit, but others report 403 when they ask faster


class ComEd(PriceFeedSettings):
    title, tz, posted = "ComEd", _CENTRAL, time(16, 30)

    kind: Literal["comed"]
    url: BareUrl
    hour_label: Annotated[Literal["ending", "beginning"], AnyCase] = "ending"

    @property
    def day_tz(self) -> ZoneInfo:
        """The hour that ends at 07:00 in Chicago begins at 07:00 Eastern, so hours ending 0 to 23 are PJM's day."""
        return _EASTERN if self.hour_label == "ending" else _CENTRAL


AnyPriceFeed = Nyiso | Caiso | Pjm | Ercot | IsoNe | ComEd
FEED_TITLES = {get_args(each.model_fields["kind"].annotation)[0]: each.title for each in get_args(AnyPriceFeed)}
