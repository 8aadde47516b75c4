"""HTTP for every source: bounded in size and time, and only to the hosts that the site file names."""

import asyncio
import base64
import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

import aiohttp
from aiohttp.connector import Connection
from yarl import URL

from controller.model import BadInput
from controller.model.words import say_duration
from controller.settings.base import Secret
from controller.settings.http import HttpSource
from controller.signals.base import BadMessage, SourceError
from controller.signals.transport.limits import MAX_REDIRECTS, MAX_REPLY_BYTES, REQUEST_TIMEOUT, say_size
from controller.signals.transport.tls import Certificate, needs_own_context, tls_context

_REDIRECTS = (301, 302, 303, 307, 308)
_PHRASES = {status.value: status.phrase for status in HTTPStatus}
_HINTS = {
    401: "check the login",
    403: "check that the server knows this site's login or certificate",
    404: "check url",
    407: "check proxy_username and proxy_password",
}


@dataclass(frozen=True)
class HttpReply:
    status: int
    headers: Mapping[str, str]  # in any letter case
    body: bytes

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    @property
    def problem(self) -> str:
        """The status in words. The body is left out, because a server may echo a secret in it."""
        return _say_status(self.status)


class _Response(aiohttp.ClientResponse):
    """Notes the server's certificate while the connection is still at hand."""

    certificate_der: bytes | None = None

    async def start(self, connection: Connection) -> aiohttp.ClientResponse:
        if connection.transport and (tls := connection.transport.get_extra_info("ssl_object")):
            self.certificate_der = tls.getpeercert(binary_form=True)
        return await super().start(connection)


class Http:
    def __init__(self, settings: HttpSource) -> None:
        self._settings = settings
        self._host = URL(settings.url).host
        self._timeout = settings.timeout or REQUEST_TIMEOUT
        self._session: aiohttp.ClientSession | None = None
        self._server_certificate: Certificate | None = None

    async def request(
        self,
        method: str,
        url: str,
        *,
        headers: Mapping[str, str] | None = None,
        params: Mapping[str, Any] | list[tuple[str, Any]] | None = None,
        data: bytes | str | Mapping[str, str] | None = None,
        json: object = None,
        max_bytes: int = MAX_REPLY_BYTES,
    ) -> HttpReply:
        """Any status is a reply. Whatever keeps one from arriving whole is a `SourceError`."""
        where = self._host
        try:
            target = URL(url).extend_query(params)
            where = target.host_port_subcomponent
            async with asyncio.timeout(self._timeout.total_seconds()):
                for _ in range(MAX_REDIRECTS + 1):
                    reply = await self._once(method, target, headers or {}, data, json, max_bytes)
                    if reply.status not in _REDIRECTS or "Location" not in reply.headers:
                        return reply
                    target = _redirected(target, reply.headers["Location"])
                    if reply.status == HTTPStatus.SEE_OTHER:
                        method, data, json = "GET", None, None
            raise BadMessage(f"{where} redirects more than {MAX_REDIRECTS} times; check url")
        except TimeoutError:
            raise SourceError(f"{where} gave no whole reply within {say_duration(self._timeout)}") from None
        except BadInput as problem:  # a secret that cannot be read
            raise SourceError(str(problem)) from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise SourceError(f"{where}: {_explain(error)}") from None

    async def probe_lines(self) -> list[str]:
        """The certificates at both ends. The site's own is shown even if the server cannot be reached."""
        lines = []
        if self._settings.cert_file:
            lines.append(f"client certificate: {Certificate.read(self._settings.cert_file)}")
        if URL(self._settings.url).scheme == "https":
            try:
                if self._server_certificate is None:
                    await self.request("HEAD", self._settings.url)
            except SourceError as problem:
                lines.append(f"server certificate: not seen ({problem})")
            if self._server_certificate:
                unchecked = "" if self._settings.verify_tls else ", NOT verified"
                lines.append(f"server certificate: {self._server_certificate}{unchecked}")
        return lines

    async def close(self) -> None:
        session, self._session = self._session, None
        if session:
            await session.close()

    async def _once(
        self, method: str, url: URL, headers: Mapping[str, str], data: object, json: object, max_bytes: int
    ) -> HttpReply:
        settings = self._settings
        sent = {"Accept-Encoding": "gzip", "User-Agent": "peakward"}
        for_proxy: dict[str, str] = {}
        if settings.username and url.host == self._host:
            sent["Authorization"] = _basic(settings.username, settings.password)
        if settings.proxy_username:
            # Inside a tunnel the server would see it, so there it goes on the CONNECT alone.
            carrier = for_proxy if url.scheme == "https" else sent
            carrier["Proxy-Authorization"] = _basic(settings.proxy_username, settings.proxy_password)
        async with self._open().request(
            method,
            url,
            headers={**sent, **headers},
            data=data,
            json=json,
            allow_redirects=False,
            proxy=settings.proxy,
            proxy_headers=for_proxy or None,
        ) as response:
            if isinstance(response, _Response) and response.certificate_der and url.host == self._host:
                self._server_certificate = Certificate(response.certificate_der)
            return HttpReply(response.status, response.headers, await _read(response, max_bytes))

    def _open(self) -> aiohttp.ClientSession:
        if self._session is None:
            settings = self._settings
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(ssl=tls_context(settings) if needs_own_context(settings) else True),
                timeout=aiohttp.ClientTimeout(),  # `request` has one limit, over all redirects
                auto_decompress=False,
                response_class=_Response,
            )
        return self._session


async def _read(response: aiohttp.ClientResponse, max_bytes: int) -> bytes:
    def within_limit(size: int) -> None:
        if size > max_bytes:
            raise BadMessage(f"the reply is larger than the limit of {say_size(max_bytes)}")

    within_limit(response.content_length or 0)
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        within_limit(len(body))
    if not body or response.headers.get("Content-Encoding", "").lower() not in ("gzip", "x-gzip", "deflate"):
        return bytes(body)
    unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)  # either header
    try:
        unpacked = unpacker.decompress(body, max_bytes + 1)
    except zlib.error:
        raise BadMessage("the reply says that it is compressed, but cannot be unpacked") from None
    within_limit(len(unpacked))
    if not unpacker.eof:
        raise BadMessage("the reply is cut off")
    return unpacked


def _redirected(url: URL, location: str) -> URL:
    target = url.join(URL(location))
    same_server = target.origin() == url.origin()
    upgrade = target.host == url.host and (url.scheme, target.scheme) == ("http", "https")
    if not (same_server or upgrade):
        raise BadMessage(
            f"{url.origin()} redirects to {target.origin()}, which is not followed; if it is right, set url"
        )
    return target


def _basic(username: str, password: Secret | None) -> str:
    login = f"{username}:{password.reveal() if password else ''}"
    return f"Basic {base64.b64encode(login.encode()).decode()}"


def _say_status(status: int) -> str:
    words = f"HTTP {status} {_PHRASES.get(status, '')}".strip()
    return f"{words}; {_HINTS[status]}" if status in _HINTS else words


def _explain(error: Exception) -> str:
    """In our own words, because aiohttp's can quote a URL's query, a header or the reply."""
    match error:
        case aiohttp.ClientConnectorCertificateError():
            why = getattr(error.certificate_error, "verify_message", "no reason given")
            return f"its certificate is not trusted ({why}); check url and ca_file"
        case aiohttp.ClientSSLError():
            return f"TLS failed ({getattr(error.os_error, 'reason', 'no reason given')}); check url and cert_file"
        case aiohttp.ClientHttpProxyError():
            return f"the proxy answered {_say_status(error.status)}"
        case aiohttp.ClientProxyConnectionError():
            return f"cannot reach the proxy at {error.host}:{error.port}"
        case aiohttp.ClientConnectorDNSError():
            return "the name cannot be looked up"
        case aiohttp.ClientConnectorError():
            return f"cannot connect ({os.strerror(error.errno) if error.errno else 'the connection was closed'})"
        case aiohttp.ClientPayloadError():
            return "the reply is cut off"
        case aiohttp.ClientResponseError():
            return "the reply is not HTTP"
        case aiohttp.ClientConnectionError() | OSError():
            return "the connection was closed with no reply; over TLS, the client certificate may have been refused"
    return f"the request could not be made ({type(error).__name__})"
