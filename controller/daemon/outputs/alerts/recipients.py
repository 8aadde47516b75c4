"""The only place that knows Apprise. Every call here blocks, so the daemon makes them in threads."""

import logging
import re
from dataclasses import dataclass, field
from threading import Lock
from typing import Any
from urllib.parse import unquote

from controller.daemon.outputs.alerts.messages import Notification
from controller.model import BadInput, Failure
from controller.model.words import one_line
from controller.settings.outputs import Destination

_MOST_ROOM = 8000
_SHORTEST_TOKEN = 6
_CAUSE = "Socket Exception: "  # how Apprise's debug lines begin when they give the reason for a failure
_LOADING = Lock()


@dataclass(frozen=True)
class Recipient:
    name: str
    destination: Destination
    _service: Any = field(repr=False)
    _url: str = field(repr=False)

    @property
    def room(self) -> int:
        """How many characters one notification may have."""
        return min(self._service.body_maxlen or _MOST_ROOM, _MOST_ROOM)

    def send(self, notification: Notification) -> None:
        from apprise import Apprise

        result = Apprise(self._service).notify(
            notification.body,
            notification.title,
            notify_type=notification.tone,
            body_format="text",
            log_level=logging.DEBUG,
        )
        if not result:
            said = [each.message for each in result.logs() if _explains(each.level, each.message)]
            why = "; ".join(each.removeprefix(_CAUSE).rstrip(".") for each in said) or "it did not take the message"
            raise Failure(one_line(self._without_secrets(why))[:400])

    def _without_secrets(self, text: str) -> str:
        """Any long part of the URL may be a token: Telegram's is where the host would be."""
        parts = {each for each in re.split(r"[/:@?&=,]", self._url) if len(each) >= _SHORTEST_TOKEN}
        parts |= {self._service.password or ""}
        for part in sorted({*parts, *map(unquote, parts)} - {""}, key=len, reverse=True):
            text = text.replace(part, "***")
        return text


def recipients_of(name: str, destination: Destination) -> list[Recipient]:
    """Each address of a mail URL is a recipient of its own. Else one full mailbox would repeat it for the rest."""
    try:
        url = destination.url.reveal()
    except BadInput as error:
        raise BadInput(f"alerts.to.{name}.url: {error}") from None
    service = _service(url)
    if service is None or len(url.splitlines()) > 1:
        raise BadInput(f"alerts.to.{name}.url: the secret is not one Apprise URL, such as mailtos://... or json://...")
    if not url.lower().startswith("mailto") or len(service.targets) < 2:
        return [Recipient(name, destination, service, url)]
    found = {}
    for target in service.targets:
        alone, address = _service(url), target[1]
        alone.targets = [target]
        found[address] = Recipient(f"{name} ({address})", destination, alone, url)
    return list(found.values())


def _service(url: str) -> Any:
    with _LOADING:
        from apprise import Apprise, AppriseAsset

        # Its lines can hold parts of a URL. They are kept out of the log, and read only to explain a failure.
        its_log = logging.getLogger("apprise")
        its_log.propagate = False
        its_log.setLevel(logging.DEBUG)
        asset = AppriseAsset(app_id="Peakward", app_desc="Peakward", app_url="", image_url_mask="", image_url_logo="")
        try:
            return Apprise.instantiate(url, asset=asset)
        except Exception:  # each service parses its own URLs, and what it raises may quote them
            return None


def _explains(level: str, line: str) -> bool:
    return level in ("WARNING", "ERROR") or line.startswith(_CAUSE)
