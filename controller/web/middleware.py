"""What every request passes on its way in, and every answer on its way out. A route is shut unless named here."""

import logging
from collections.abc import Callable
from urllib.parse import urlencode

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

from controller.model import BadInput, Failure
from controller.store import StorageError
from controller.store.accounts import Account, Role
from controller.web.auth import Auth, is_reading

log = logging.getLogger(__name__)

LARGEST_BODY = 16 * 1024
ACCOUNT = web.RequestKey("account", Account)  # a handler that changes something always finds a manager's here

_OPEN = ("/healthz", "/login", "/logout", "/static/{name}")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # with no-referrer, a browser would not name its origin in a form
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_STOCK_ERRORS = {
    404: "there is nothing at this address",
    405: "this address does not take that method",
    413: f"a request may hold at most {LARGEST_BODY // 1024} kB",
}

ErrorPage = Callable[[web.Request, int, str], web.Response]


def see_other(location: str) -> web.Response:
    return web.Response(status=303, headers={hdrs.LOCATION: location})


def access_checks(auth: Auth, error_page: ErrorPage) -> Middleware:
    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not auth.knows_host(request):
            # In plain text and not as a page, which would tell a foreign site the building's name.
            response: web.StreamResponse = web.Response(
                status=421, text="This server does not go by that name. If it should, add the name to web.hosts.\n"
            )
        else:
            try:
                await _admit(auth, request)
                response = await handler(request)
            except Exception as error:
                response = _refusal(request, error, error_page)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        response.headers[hdrs.SERVER] = "Peakward"
        return response

    return middleware


async def _admit(auth: Auth, request: web.Request) -> None:
    resource = request.match_info.route.resource
    is_open = resource is not None and resource.canonical in _OPEN
    reading = is_reading(request)
    if not reading and auth.is_forged(request):
        raise web.HTTPForbidden(text="this did not come from the dashboard's own pages; a program needs a token")
    if is_open:
        return
    try:
        account = await auth.identify(request)
    except StorageError:
        if not (reading and auth.is_local(request)):
            raise Failure("logins cannot be checked; `peakward status` on the gateway says why") from None
        account = None
    if account:
        request[ACCOUNT] = account
    elif not (reading and auth.is_local(request)):
        raise web.HTTPUnauthorized(text="log in, or send a token as Authorization: Bearer TOKEN")
    if account and not reading and account.role is not Role.MANAGER:
        raise web.HTTPForbidden(text=f"{account.name} is a viewer, and only a manager can change anything")


def _refusal(request: web.Request, error: Exception, error_page: ErrorPage) -> web.Response:
    status, message = _explain(request, error)
    if request.path.startswith("/api/") or request.path in ("/metrics", "/healthz"):
        response = web.json_response({"error": message}, status=status)
    elif status == 401 and is_reading(request):
        return see_other(f"/login?{urlencode({'next': request.raw_path})}")
    else:
        response = error_page(request, status, message)
    if status == 401:
        response.headers[hdrs.WWW_AUTHENTICATE] = "Bearer"
    if isinstance(error, web.HTTPException):
        response.headers.update({k: error.headers[k] for k in (hdrs.ALLOW, hdrs.RETRY_AFTER) if k in error.headers})
    return response


def _explain(request: web.Request, error: Exception) -> tuple[int, str]:
    if isinstance(error, web.HTTPException):
        if error is not request.match_info.http_exception and error.status != 413:
            return error.status, error.text or error.reason
        lost = request.path.startswith("/api/") and error.status != 413
        return error.status, _STOCK_ERRORS[error.status] + ("; /api/v1/openapi.json lists the routes" if lost else "")
    if isinstance(error, BadInput | Failure):
        return 400 if isinstance(error, BadInput) else 503, str(error)
    log.error("could not answer %s %s", request.method, request.path, exc_info=error)
    return 500, "Peakward could not answer this; its log says why. Control of the building is not affected"
