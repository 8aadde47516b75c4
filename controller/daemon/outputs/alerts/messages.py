"""Waiting messages, put into words. All that fit go together, so an outage ends in one mail and not in fifty."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

from controller.daemon.outputs.alerts.outbox import Message
from controller.daemon.runtime.alert_board import Change
from controller.model.words import one_line, say_time

_LABELS = {Change.RAISED: "Alert", Change.CLEARED: "Cleared", Change.NOTICE: "Notice"}
_TITLE_LENGTH = 120
_MISSED = "Older messages waited too long and were dropped; the daemon's log has them."
_CHAT_MARKUP = re.compile(r"<(?=[!@#]|\w+:)|@(?=(?:everyone|here|channel|all)\b)")  # pings, and links in disguise

Tone = Literal["info", "success", "warning"]  # as Apprise names them
_TONES: dict[Change, Tone] = {Change.RAISED: "warning", Change.CLEARED: "success", Change.NOTICE: "info"}


@dataclass(frozen=True)
class Notification:
    title: str
    body: str
    tone: Tone = "info"


def compose(
    site_name: str, tz: tzinfo, messages: Sequence[Message], room: int, *, missed_some: bool = False
) -> tuple[Notification, int]:
    """At most `room` characters, title included, and how many of the messages it holds: at least one."""
    title_length = min(_TITLE_LENGTH, room // 4)
    body_length = room - title_length - 2  # a service with no titles puts it on a line above the body
    body, count = _MISSED if missed_some else "", 0
    for each in messages:
        longer = f"{body}\n{_LABELS[each.change]} ({each.kind}), {say_time(each.at, tz)}: {_plain(each)}".lstrip()
        if count and len(longer) > body_length:
            break
        body, count = longer, count + 1
    held = messages[:count]
    lead = next((each for each in held if each.change is Change.RAISED), held[0])
    more = f" (and {count - 1} more)" if count > 1 else ""
    headline = f"{one_line(site_name)}: {'cleared: ' if lead.change is Change.CLEARED else ''}{_plain(lead)}"
    title = _cut(headline, title_length - len(more)) + more
    return Notification(title, _cut(body, body_length), _TONES[lead.change]), count


def _plain(message: Message) -> str:
    """A message can quote a server, and chat services act on some signs even in plain text."""
    return _CHAT_MARKUP.sub(r"\g<0> ", message.text)


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: max(length - 3, 0)]}..."
