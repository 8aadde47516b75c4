"""Where alerts and telemetry go."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from controller.model import MINUTE
from controller.settings.base import AnyCase, Period, Port, Secret, Section, SitePath, Text, suggestion

ALERT_KINDS = frozenset(
    {
        *("event", "plan", "statement", "grid"),  # notices
        *("shortfall", "penalty", "program", "demand", "prices", "comfort", "manual", "bounds"),
        *("left", "clamp", "units"),
        *("source", "signal", "certificate", "device", "point", "write", "meter", "weather"),
        *("storage", "clock", "settings", "set-aside", "output"),
        *("planning", "optimizer", "peaks", "review", "progress", "upkeep"),  # jobs that failed
    }
)

_NEEDS = {
    "password": "username",
    "ca_file": "tls",
    "cert_file": "tls",
    "key_file": "cert_file",
    "key_password": "cert_file",
}


def _kind(name: str) -> str:
    if name not in ALERT_KINDS:
        raise ValueError(f"unknown kind of alert {name!r}; {suggestion(name, ALERT_KINDS)}")
    return name


def _host(text: str) -> str:
    if re.search(r"[/@\s]", text) or text.count(":") == 1:
        raise ValueError('must be a name or an address alone, such as "broker.example"; the port has its own key')
    return text.strip("[]")


def _topic(text: str) -> str:
    if re.search(r"[+#]|^\$", text) or not text.isprintable() or not all(text.split("/")):
        raise ValueError('must be names joined by /, with no + or # and no leading $, such as "peakward/tower"')
    return text


class Destination(Section):
    url: Secret  # an Apprise URL, which nearly always holds a password or a token
    kinds: Annotated[tuple[Annotated[str, AnyCase, AfterValidator(_kind)], ...], Field(min_length=1)] | None = None

    def takes(self, kind: str) -> bool:
        return self.kinds is None or kind in self.kinds


class Alerts(Section):
    to: Annotated[dict[str, Destination], Field(min_length=1)]


class Mqtt(Section):
    host: Annotated[Text, AfterValidator(_host)]
    port: Port | None = None
    topic: Annotated[str, Field(max_length=200), AfterValidator(_topic)] | None = None
    client_id: Text | None = None
    every: Period = MINUTE
    username: Text | None = None
    password: Secret | None = None
    tls: bool = True
    ca_file: SitePath | None = None
    cert_file: SitePath | None = None
    key_file: SitePath | None = None  # left out: the key is in cert_file
    key_password: Secret | None = None

    @model_validator(mode="after")
    def _nothing_half_given(self) -> Self:
        lacking = [f"{key} needs {other}" for key, other in _NEEDS.items() if self._has(key) and not self._has(other)]
        if lacking:
            raise ValueError("; ".join(lacking))
        return self

    def _has(self, key: str) -> bool:
        return bool(getattr(self, key))

    @property
    def broker_port(self) -> int:
        return self.port or (8883 if self.tls else 1883)

    def topic_for(self, site_name: str) -> str:
        return self.topic or "peakward/" + ("-".join(re.findall(r"\w+", site_name.lower())) or "site")
