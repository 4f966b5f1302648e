"""Who may talk to the service. These are recordings of people."""

import hashlib
import hmac
import ipaddress
import socket
from dataclasses import dataclass
from functools import cached_property
from typing import Literal
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from realtime_core.errors import InputError
from realtime_core.notices import Option, say

MAX_BODY_BYTES = 256 * 1024
MAX_SOCKET_MESSAGE_BYTES = 16 * 1024
MAX_SOCKETS = 64
OPERATOR_SOCKETS = 16
"""So many of them are never given to the participant's link."""
MAX_CONNECTIONS = 256
MIN_TOKEN_LENGTH = 8
ROLE = "crico.role"
"""The key under which the guard notes in a request's scope who sent it."""

_VIEWER_PATHS = {"/participant", "/api/feedback", "/ws/frames", "/favicon.ico"}
_POLICY_VIOLATION, _TRY_AGAIN_LATER = 1008, 1013
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data: blob:; "
    "style-src 'self' 'unsafe-inline'; object-src 'none'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


@dataclass(frozen=True)
class Access:
    """Where the service listens, and the token that anywhere but loopback needs."""

    host: str = "127.0.0.1"
    token: str | None = None
    names: tuple[str, ...] = ()
    """Further host names under which it may be reached."""

    def __post_init__(self) -> None:
        if self.token is None and not is_loopback(self.host):
            raise InputError(
                t"Listening on '{self.host}' would show the recording to the network, which needs "
                t"a token. Give {Option.TOKEN}, or set CRICO_TOKEN."
            )
        token = self.token
        if token is not None and not (
            len(token) >= MIN_TOKEN_LENGTH and token.isascii() and token.isprintable()
        ):
            raise InputError(f"The token must be at least {MIN_TOKEN_LENGTH} ASCII characters.")

    def _derived(self, purpose: str) -> str | None:
        if self.token is None:
            return None
        return hmac.new(self.token.encode(), purpose.encode(), hashlib.sha256).hexdigest()[:32]

    @cached_property
    def viewer_token(self) -> str | None:
        """Opens the participant's page and nothing else."""
        return self._derived("viewer")

    @cached_property
    def cookie(self) -> str | None:
        """Stands for the token in the operator's browser."""
        return self._derived("cookie")

    def answers_to(self, hostname: str) -> bool:
        """Return whether requests for this host name are accepted.

        A page that rebinds its own name to this computer still sends that name.
        """
        if is_loopback(hostname) or hostname in map(str.lower, self.names):
            return True
        if is_loopback(self.host):
            return False
        own = socket.gethostname().lower()
        return _address(hostname) is not None or hostname in (self.host, own, f"{own}.local")


def _matches(offered: str | None, secret: str | None) -> bool:
    return bool(offered and secret and hmac.compare_digest(offered.encode(), secret.encode()))


class Guard:
    """Checks Host, Origin, token and size on every request and socket."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._sockets = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        request = HTTPConnection(scope)
        refusal = self._foreign(request)
        scope[ROLE] = None if refusal else self._role(request)
        refusal = refusal or self._unauthorised(request)
        if scope["type"] == "websocket":
            await self._socket(request, refusal, receive, send)
            return
        body = None if refusal else await _read_body(request, receive)
        if body is None:
            status, detail = refusal or (413, f"A request may hold {MAX_BODY_BYTES} bytes at most.")
            await JSONResponse({"detail": detail}, status)(scope, receive, send)
            return
        pending: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return pending.pop() if pending else await receive()

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._add_headers(request, MutableHeaders(scope=message))
            await send(message)

        await self._app(scope, replay, send_with_headers)

    async def _socket(
        self, request: HTTPConnection, refusal: tuple[int, str] | None, receive: Receive, send: Send
    ) -> None:
        kept = 0 if request.scope[ROLE] == "operator" else OPERATOR_SOCKETS
        if refusal or self._sockets >= MAX_SOCKETS - kept:
            code = _POLICY_VIOLATION if refusal else _TRY_AGAIN_LATER
            await send({"type": "websocket.close", "code": code})
            return
        self._sockets += 1
        try:
            await self._app(request.scope, receive, send)
        finally:
            self._sockets -= 1

    def _foreign(self, request: HTTPConnection) -> tuple[int, str] | None:
        headers = request.headers
        host = headers.get("host", "").lower()
        try:
            hostname = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            hostname = ""
        if "@" in host or not self._access.answers_to(hostname):
            return 403, say(
                t"The service does not answer to this host name. See {Option.ALLOW_HOST}."
            )
        origin = headers.get("origin")
        from_elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        opens_page = headers.get("sec-fetch-dest") == "document" and request.scope.get("path") in (
            "/",
            "/participant",
        )
        if (origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")) or (
            from_elsewhere and not opens_page
        ):
            return 403, "Pages of other sites may not use the service."
        return None

    def _role(self, request: HTTPConnection) -> Literal["operator", "participant"] | None:
        access = self._access
        if access.token is None:
            return "operator"
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        offered = [
            bearer if scheme.lower() == "bearer" else None,
            request.query_params.get("token"),
        ]
        if any(_matches(each, access.token) for each in offered) or _matches(
            request.cookies.get("crico_operator"), access.cookie
        ):
            return "operator"
        offered.append(request.cookies.get("crico_viewer"))
        return (
            "participant" if any(_matches(each, access.viewer_token) for each in offered) else None
        )

    def _unauthorised(self, request: HTTPConnection) -> tuple[int, str] | None:
        role, path = request.scope[ROLE], request.scope["path"]
        if role == "operator" or path == "/api/health":
            return None
        if role is None:
            return 401, "This service needs its token: open the link that crico printed."
        looks = request.scope.get("method", "GET") in ("GET", "HEAD")
        if looks and (path in _VIEWER_PATHS or path.startswith("/static/")):
            return None
        return 403, "The participant's link can only show the participant's page."

    def _add_headers(self, request: HTTPConnection, headers: MutableHeaders) -> None:
        for name, value in _HEADERS.items():
            headers.setdefault(name, value)
        access, offered = self._access, request.query_params.get("token")
        for name, token, cookie in (
            ("crico_operator", access.token, access.cookie),
            ("crico_viewer", access.viewer_token, access.viewer_token),
        ):
            if _matches(offered, token):
                headers.append("Set-Cookie", f"{name}={cookie}; Path=/; HttpOnly; SameSite=Strict")


async def _read_body(request: HTTPConnection, receive: Receive) -> bytes | None:
    """Read the whole body, or None as soon as it proves too large."""
    stated = request.headers.get("content-length", "")
    if stated.isdecimal() and int(stated) > MAX_BODY_BYTES:
        return None
    body = b""
    while len(body) <= MAX_BODY_BYTES:
        message = await receive()
        body += message.get("body", b"")
        if not message.get("more_body"):
            break
    return body if len(body) <= MAX_BODY_BYTES else None
