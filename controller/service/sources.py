"""Opens a site's sources. The one that is a file lives here, since `signals` cannot reach the readers of files."""

import asyncio
import logging
from collections.abc import Callable
from datetime import tzinfo

from controller.billing.coincident_peaks import EARLIER_SUMMERS
from controller.model import HOUR, SystemLoad
from controller.settings.load_feeds import LoadFile
from controller.settings.site import Site
from controller.signals.base import SignalSource, SiteLink, SourceError
from controller.signals.sources import open_source

log = logging.getLogger(__name__)


def open_named_source(site: Site, name: str, link: SiteLink) -> SignalSource:
    settings = site.sources[name]
    if isinstance(settings, LoadFile):
        return LoadFileSource(settings, link, site.tz)
    return open_source(settings, link, site)


class LoadFileSource:
    """Reads the file again whenever it changes. Load for an hour that has not ended waits until it has."""

    def __init__(self, settings: LoadFile, link: SiteLink, tz: tzinfo) -> None:
        self._path, self._link, self._tz = settings.path, link, tz
        self._version: tuple[int, int] | None = None
        self._waiting: list[SystemLoad] = []
        self.interval = settings.poll

    async def poll(self) -> None:
        now, version = self._link.now(), self._stat()
        if version != self._version:
            hours = await self._read(lambda warning: log.warning("%s", warning))
            hours = [each for each in hours if each.start.year >= now.year - EARLIER_SUMMERS]
            self._link.accept_system_load([SystemLoad(each.start, None, each.forecast_mw) for each in hours])
            self._waiting, self._version = [each for each in hours if each.load_mw], version
        self._link.accept_system_load([each for each in self._waiting if each.start + HOUR <= now])
        self._waiting = [each for each in self._waiting if each.start + HOUR > now]

    async def probe(self) -> list[str]:
        from controller.signals.feeds.load_feed import describe

        warnings: list[str] = []
        hours = await self._read(warnings.append)
        return [f"{len(hours):,} hours from {hours[0].start:%Y-%m-%d}", *describe(hours, self._tz), *warnings]

    async def close(self) -> None:
        pass

    def _stat(self) -> tuple[int, int]:
        try:
            found = self._path.stat()
        except OSError as error:
            raise SourceError(f"cannot read {self._path}: {error.strerror}") from None
        return found.st_mtime_ns, found.st_size

    async def _read(self, warn: Callable[[str], None]) -> list[SystemLoad]:
        from controller.files.system_load import read_system_load

        return await asyncio.to_thread(read_system_load, self._path, warn)
