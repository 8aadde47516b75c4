"""Who is asking, and whether they may."""

import math
import time
from datetime import UTC, datetime
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from controller.service.access import accounts
from controller.settings.web import Web, is_loopback
from controller.store.accounts import Account, AccountKind
from controller.web.backend import Backend, WorkerThread
from controller.web.cache import Cache
from controller.web.login_limit import LoginLimit

_KEYRING_S = 1  # how long a revoked key may still read; a change always looks afresh
_PROXY_HEADERS = (hdrs.FORWARDED, hdrs.X_FORWARDED_FOR, hdrs.X_FORWARDED_HOST, "X-Real-IP")


def is_reading(request: web.Request) -> bool:
    return request.method in (hdrs.METH_GET, hdrs.METH_HEAD)


class Auth:
    """Logins run on the real clock, whatever the site's does."""

    def __init__(self, settings: Web, backend: Backend) -> None:
        self._settings, self._backend = settings, backend
        self._attempts, self._shared = LoginLimit(), Cache()
        self._logouts = 0
        # Browsers do not keep cookies apart by port, and one machine may serve two buildings.
        self._cookie = f"{'__Host-' if settings.encrypted else ''}peakward-{settings.listen.port}"

    def knows_host(self, request: web.Request) -> bool:
        """A page elsewhere can point its own name at this machine, and would then count as the same origin."""
        try:
            host = (urlsplit(f"//{request.headers.get(hdrs.HOST, '')}").hostname or "").rstrip(".")
        except ValueError:
            return False
        reached_at = request.get_extra_info("sockname", ("",))[0]
        own = (reached_at, self._settings.listen.host.lower(), *self._settings.hosts)
        return bool(host) and (is_loopback(host) or host in own)

    def is_forged(self, request: web.Request) -> bool:
        """A browser says where a request came from, and no page can alter that. A cookie needs such a word."""
        if fetch_site := request.headers.get("Sec-Fetch-Site"):
            return fetch_site != "same-origin"
        if origin := request.headers.get(hdrs.ORIGIN):
            return origin.lower() != f"{'https' if self._settings.encrypted else 'http'}://{request.host.lower()}"
        return self._cookie in request.cookies

    def is_local(self, request: web.Request) -> bool:
        """Whether it may read with no login. A proxy that the site file does not own up to still shows itself."""
        return self._settings.local_only and not any(name in request.headers for name in _PROXY_HEADERS)

    async def identify(self, request: web.Request) -> Account | None:
        scheme, _, token = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
        bearer = scheme.lower() == "bearer"
        secret = token.strip() if bearer else request.cookies.get(self._cookie)
        if secret is None:
            return None
        key = AccountKind.TOKEN if bearer else AccountKind.PASSWORD, accounts.digest(secret)
        recent = await self._keyring((self._logouts, time.monotonic() // _KEYRING_S)) if is_reading(request) else {}
        account = recent.get(key) or (await self._keyring(object(), "fresh")).get(key)
        if bearer and account is None:
            raise web.HTTPUnauthorized(text="that token is not known; `peakward token NAME` makes one")
        return account

    async def log_in(self, request: web.Request, name: str, password: str, response: web.Response) -> bool:
        asker = self._address(request), accounts.tidy_name(name)
        if wait_s := self._attempts.admit(*asker, time.monotonic()):
            raise web.HTTPTooManyRequests(
                text=f"too many attempts; try again in {math.ceil(wait_s / 60)} min",
                headers={hdrs.RETRY_AFTER: str(wait_s)},
            )
        cookie = await self._backend.run(
            WorkerThread.PASSWORDS, lambda history: accounts.log_in(history.store, name, password, datetime.now(UTC))
        )
        if cookie:
            self._attempts.forgive(*asker)
            self._set_cookie(response, cookie, int(accounts.LOGIN_LASTS.total_seconds()))
        return cookie is not None

    async def log_out(self, request: web.Request, response: web.Response) -> None:
        if cookie := request.cookies.get(self._cookie):
            await self._backend.run(WorkerThread.CHANGES, lambda h: h.store.accounts.end_login(accounts.digest(cookie)))
            self._logouts += 1
            self._set_cookie(response, "", 0)

    async def _keyring(self, stamp: object, key: str = "recent") -> dict[tuple[AccountKind, str], Account]:
        return await self._shared.get(
            key,
            stamp,
            lambda: self._backend.run(WorkerThread.CHANGES, lambda h: accounts.keyring(h.store, datetime.now(UTC))),
        )

    def _address(self, request: web.Request) -> str:
        """A proxy adds the address that it saw at the end; whatever comes before that is the client's own claim."""
        forwarded = request.headers.getall(hdrs.X_FORWARDED_FOR, []) if self._settings.behind_tls_proxy else []
        return forwarded[-1].rpartition(",")[2].strip() if forwarded else request.remote or ""

    def _set_cookie(self, response: web.Response, value: str, seconds: int) -> None:
        secure = self._settings.encrypted
        response.set_cookie(self._cookie, value, max_age=seconds, secure=secure, httponly=True, samesite="Lax")
