"""The source that a `[sources.NAME]` table asks for."""

from typing import assert_never

from controller.settings.site import Site
from controller.settings.sources import SourceSettings
from controller.signals.base import SignalSource, SiteLink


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
    if settings.kind == "nyiso":
        from controller.signals.feeds.nyiso_prices import NyisoSource

        return NyisoSource(settings, link, site.building.zone)
    assert_never(settings)
