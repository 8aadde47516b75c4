"""What every source that is reached over HTTP has in common."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import model_validator

from controller.settings.base import Period, Secret, Section, SitePath, Text, Url

_NEEDS = {
    "key_file": "cert_file",
    "key_password": "cert_file",
    "password": "username",
    "proxy_username": "proxy",
    "proxy_password": "proxy_username",
}


class HttpSource(Section):
    url: Url
    poll: Period | None = None
    timeout: Period | None = None
    ca_file: SitePath | None = None
    cert_file: SitePath | None = None
    key_file: SitePath | None = None  # left out: the key is in cert_file
    key_password: Secret | None = None
    verify_tls: bool = True
    username: Text | None = None
    password: Secret | None = None
    proxy: Url | None = None
    proxy_username: Text | None = None
    proxy_password: Secret | None = None

    @model_validator(mode="after")
    def _nothing_half_given(self) -> Self:
        missing = [f"{key} needs {other}" for key, other in _NEEDS.items() if self._has(key) and not self._has(other)]
        if missing:
            raise ValueError("; ".join(missing))
        return self

    @property
    def exposes_secret(self) -> bool:
        url = urlsplit(self.url)
        in_the_clear = url.scheme == "http" and url.hostname not in ("127.0.0.1", "::1", "localhost")
        return in_the_clear and bool(self.password or getattr(self, "api_key", None))

    def _has(self, key: str) -> bool:
        return getattr(self, key) is not None
