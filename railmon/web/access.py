"""Who may reach a railmon server, and how much they may ask of it."""

import asyncio
import base64
import hmac
import ipaddress
import os
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from railmon.model.errors import InputError
from railmon.model.settings.serve import ServeSettings
from railmon.web.users import User, read_users

LOOPBACK = "127.0.0.1"
TOKEN_VARIABLE = "RAILMON_TOKEN"
_OPEN_PATHS = ("/healthz", "/readyz")  # they say nothing about the railway
_FEED_PATH = "/api/events"
_USER = "railmon.user"
_BURST_S = 5
_MAX_ADDRESSES = 10_000
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def refusal(status: int, cause: str, headers: Mapping[str, str] | None = None) -> web.Response:
    """The answer to a request that is not served."""
    return web.json_response({"error": cause}, status=status, headers=headers)


def user_of(request: web.Request) -> User:
    """Who made a request that `Access` has let through."""
    user: User = request.get(_USER, User())
    return user


class RateLimit:
    """A token bucket for each address."""

    def __init__(
        self, per_s: float, clock: Callable[[], float] = time.monotonic, burst: float = 1
    ) -> None:
        self._per_s = per_s
        self._burst = max(burst, per_s * _BURST_S)
        self._clock = clock
        self._buckets: dict[str, tuple[float, float]] = {}  # least recently seen first

    def allows(self, address: str) -> bool:
        now_s = self._clock()
        left, seen_s = self._buckets.pop(address, (self._burst, now_s))
        left = min(self._burst, left + (now_s - seen_s) * self._per_s)
        self._buckets[address] = (left - 1 if left >= 1 else left, now_s)
        if len(self._buckets) > _MAX_ADDRESSES:
            del self._buckets[next(iter(self._buckets))]
        return left >= 1


class Access:
    """The rules for one listening address. Any address but loopback needs a token."""

    def __init__(
        self, settings: ServeSettings, host: str = LOOPBACK, environ: Mapping[str, str] = os.environ
    ) -> None:
        self._host, self._environ = host, environ
        self.reload(settings)

    def reload(self, settings: ServeSettings) -> None:
        """Read the tokens again. If that raises InputError or OSError, nothing has changed."""
        users = read_users(settings.users_file) if settings.users_file is not None else {}
        if token := _read_token(settings, self._environ):
            users.setdefault(token, User())
        if not users and not _is_loopback(self._host):
            raise InputError(
                f"listening on {self._host or 'every address'} needs a token: "
                f"set {TOKEN_VARIABLE}, serve.token_file or serve.users_file"
            )
        self._settings, self._users = settings, users
        self._rate = RateLimit(settings.max_requests_per_s)

    def application(self) -> web.Application:
        """An application with no routes yet, whose every request passes these rules."""
        app = web.Application(
            middlewares=[self._middleware],
            client_max_size=int(self._settings.max_body_mb * 1e6),
        )
        app.on_response_prepare.append(_add_headers)
        return app

    @asynccontextmanager
    async def listening(self, app: web.Application, port: int) -> AsyncIterator[str]:
        """Serve `app` for as long as the context lasts, and yield its address."""
        runner = web.AppRunner(
            app,
            access_log=None,
            keepalive_timeout=self._settings.client_timeout_s,
            shutdown_timeout=5,
        )
        await runner.setup()
        try:
            listener = await self._listen(runner, port)
            try:
                host = f"[{self._host}]" if ":" in self._host else self._host
                yield f"http://{host}:{listener.sockets[0].getsockname()[1]}/"
            finally:
                listener.close()
        finally:
            await runner.cleanup()

    async def _listen(self, runner: web.AppRunner, port: int) -> asyncio.Server:
        assert runner.server is not None
        gate = partial(_Gate, runner.server, self._settings.max_clients)
        try:
            return await asyncio.get_running_loop().create_server(gate, self._host, port)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(f"cannot listen on {self._host} port {port}: {cause}") from None

    @web.middleware
    async def _middleware(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        refused = self._screen(request)
        if refused is None and request.can_read_body:
            refused = await self._read_body(request)
        return await handler(request) if refused is None else refused

    def _screen(self, request: web.Request) -> web.Response | None:
        if not self._rate.allows(request.remote or ""):
            limit = self._settings.max_requests_per_s
            return refusal(429, f"over {limit:g} requests a second", {"Retry-After": "1"})
        if request.path in _OPEN_PATHS and not request.can_read_body:
            return None
        if self._users:
            offered = _offered_token(request)
            known = [u for token, u in self._users.items() if hmac.compare_digest(offered, token)]
            if not known:
                challenge = {"WWW-Authenticate": 'Basic realm="railmon", charset="UTF-8"'}
                return refusal(401, "give the token as a bearer token or a password", challenge)
            user = request[_USER] = known[0]
            if user.role == "feed" and request.path != _FEED_PATH:
                return refusal(403, f"{user.name} has the role feed, which may only post events")
        elif not _names_loopback(request):
            # A page whose own name was pointed at 127.0.0.1 still sends that name.
            return refusal(403, "without a token, only requests to localhost are answered")
        if request.method not in ("GET", "HEAD") and _from_another_site(request):
            return refusal(403, "another site's page may not post here")
        return None

    async def _read_body(self, request: web.Request) -> web.Response | None:
        """Read the body within its limits. The request keeps it for the handler."""
        too_large = f"the body is over {request.client_max_size / 1e6:g} MB; send it in parts"
        if (request.content_length or 0) > request.client_max_size:
            return refusal(413, too_large)
        try:
            async with asyncio.timeout(self._settings.client_timeout_s):
                await request.read()
        except web.HTTPRequestEntityTooLarge:
            return refusal(413, too_large)
        except TimeoutError:
            return refusal(408, f"the body took over {self._settings.client_timeout_s:g} s to send")
        except (web.RequestPayloadError, ConnectionError):
            return refusal(400, "the body is cut short or wrongly compressed")
        return None


class _Gate(asyncio.Protocol):
    """Hands a connection to the server, or answers it at once if it is past the limit."""

    def __init__(self, server: web.Server, max_clients: int) -> None:
        self._server, self._max_clients = server, max_clients

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        if len(self._server.connections) < self._max_clients:
            transport.set_protocol(handler := self._server())
            handler.connection_made(transport)
            return
        assert isinstance(transport, asyncio.WriteTransport)
        transport.write(
            b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nConnection: close\r\n"
            b'Content-Type: application/json\r\n\r\n{"error": "too many clients"}'
        )
        transport.write_eof()
        # Closing before the request has come would reset the connection and lose the answer.
        asyncio.get_running_loop().call_later(0.5, transport.close)


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _read_token(settings: ServeSettings, environ: Mapping[str, str]) -> bytes:
    if settings.token_file is None:
        return os.fsencode(environ.get(TOKEN_VARIABLE, "").strip())
    token = Path(settings.token_file).read_bytes().strip()
    if not token:
        raise InputError(f"{settings.token_file}: the token file is empty")
    return token


def _offered_token(request: web.Request) -> bytes:
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return os.fsencode(value.strip())
    try:
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def _is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _names_loopback(request: web.Request) -> bool:
    try:
        return _is_loopback(urlsplit(f"//{request.headers.get('Host', LOOPBACK)}").hostname or "")
    except ValueError:
        return False


def _from_another_site(request: web.Request) -> bool:
    """Browsers say where a post comes from, and pages cannot forge it. Other clients do not."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("Host")
