"""The dashboard and API."""

import ipaddress
import re
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from controller.settings.base import Endpoint, Listen, Section, SitePath


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _host_name(text: str) -> str:
    name = text.strip().lower().rstrip(".")
    try:
        return str(ipaddress.ip_address(name.strip("[]")))
    except ValueError:
        if not re.fullmatch(r"[a-z0-9_.-]+", name):
            raise ValueError(f'{text!r} is not a host; write it alone, such as "gateway.example.com"') from None
        return name


class Web(Section):
    listen: Listen = Endpoint("127.0.0.1", 8700)
    hosts: tuple[Annotated[str, AfterValidator(_host_name)], ...] = ()  # the names that people type to reach it
    cert_file: SitePath | None = None
    key_file: SitePath | None = None  # left out: the key is in `cert_file`
    behind_tls_proxy: bool = False

    @model_validator(mode="after")
    def _never_in_the_clear(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if not (is_loopback(self.listen.host) or self.encrypted):
            raise ValueError(
                f"{self.listen} can be reached from the network, so passwords need TLS; "
                "set cert_file and key_file, or behind_tls_proxy = true if a proxy supplies it"
            )
        return self

    @property
    def encrypted(self) -> bool:
        """Whether browsers arrive over TLS."""
        return self.cert_file is not None or self.behind_tls_proxy

    @property
    def local_only(self) -> bool:
        """Whether every client is on this machine. A proxy on loopback brings others."""
        return is_loopback(self.listen.host) and not self.behind_tls_proxy
