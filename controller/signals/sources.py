"""The source that a `[sources.NAME]` table asks for."""

from typing import TYPE_CHECKING, assert_never

from controller.settings.load_feeds import AnyLoadFeed, LoadFile
from controller.settings.price_feeds import AnyPriceFeed
from controller.settings.site import Site
from controller.settings.sources import SourceSettings
from controller.signals.base import SignalSource, SiteLink

if TYPE_CHECKING:
    from controller.signals.feeds.load_feed import LoadFeed
    from controller.signals.feeds.price_feed import PriceFeed


def open_source(settings: SourceSettings, link: SiteLink, site: Site) -> SignalSource:
    """Imports only the protocol in use, because a gateway has little memory. Nothing is contacted yet."""
    if settings.kind == "openadr2":
        from controller.signals.openadr2.source import OpenAdr2Source

        return OpenAdr2Source(settings, link)
    if settings.kind == "openadr3":
        from controller.signals.openadr3.source import OpenAdr3Source

        return OpenAdr3Source(settings, link)
    if settings.kind == "openadr1":
        from controller.signals.openadr1.source import OpenAdr1Source

        return OpenAdr1Source(settings, link)
    if isinstance(settings, AnyLoadFeed):
        from controller.signals.feeds.load_feed import LoadPoller

        return LoadPoller(_open_load_feed(settings, site.peak_rule.grid), link, site.peak_rule.timezone)
    assert not isinstance(settings, LoadFile)  # `service.sources` opens it
    from controller.signals.feeds.price_poller import PricePoller

    return PricePoller(_open_feed(settings, link, site), link)


def _open_feed(settings: AnyPriceFeed, link: SiteLink, site: Site) -> "PriceFeed":
    if settings.kind == "nyiso":
        from controller.signals.feeds.nyiso_prices import NyisoFeed

        return NyisoFeed(settings, site.building.zone, link.now)
    if settings.kind == "caiso":
        from controller.signals.feeds.caiso_prices import CaisoFeed

        return CaisoFeed(settings)
    if settings.kind == "pjm":
        from controller.signals.feeds.pjm_prices import PjmFeed

        return PjmFeed(settings)
    if settings.kind == "ercot":
        from controller.signals.feeds.ercot_prices import ErcotFeed

        return ErcotFeed(settings)
    if settings.kind == "isone":
        from controller.signals.feeds.isone_prices import IsoNeReportFeed, IsoNeServiceFeed

        return IsoNeServiceFeed(settings) if settings.username else IsoNeReportFeed(settings)
    if settings.kind == "comed":
        from controller.signals.feeds.comed_prices import ComEdFeed

        return ComEdFeed(settings)
    assert_never(settings)


def _open_load_feed(settings: AnyLoadFeed, grid: str) -> "LoadFeed":
    if settings.kind == "nyiso-load":
        from controller.signals.feeds.nyiso_load import NyisoLoadFeed

        return NyisoLoadFeed(settings)
    if settings.kind == "pjm-load":
        from controller.signals.feeds.pjm_load import PjmLoadFeed

        return PjmLoadFeed(settings)
    if settings.kind == "eia-930":
        from controller.signals.feeds.eia_load import EiaLoadFeed

        return EiaLoadFeed(settings, grid)
    assert_never(settings)
