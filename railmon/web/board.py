"""The routes of the board and the API, over any source of the picture."""

import asyncio
import math
import secrets
import time
from threading import Lock
from typing import Protocol

import msgspec
from aiohttp import web
from msgspec import Struct

from railmon.agents.restrictions import missing_place
from railmon.inputs.detect import FORMATS
from railmon.inputs.events.decode import EventDecoder
from railmon.inputs.live import Decoded, LiveDecoder
from railmon.model.errors import InputError
from railmon.model.events import Restriction, Signable, is_action
from railmon.model.language import _, speaking
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Snapshot
from railmon.model.times import MINUTE_S
from railmon.streams.serve.feed_reader import FeedReader
from railmon.streams.serve.live import Arrivals, Receipt
from railmon.web.access import RateLimit, refusal, user_of
from railmon.web.frames import Frame, FrameMaker
from railmon.web.pages import STATIC, board_page
from railmon.web.previews import Previewer
from railmon.web.users import NotAllowedError, User

_LISTED_REJECTIONS = 100
_QUOTED_CHARACTERS = 500
_MAX_UNREADABLE = 10_000
_MAX_PREVIEW_BYTES = 10_000
_PREVIEWS_AT_ONCE = 10
_UNWATCHED_S = 60
_REST_PER_WORK = 4  # so that open boards take at most a fifth of the monitor's time


class Playback(Struct):
    speed: float
    paused: bool = False
    ended: bool = False


class Status(Struct, kw_only=True):
    """How far the picture can be trusted."""

    revision: int  # changes whenever the picture may have
    healthy: bool = True  # false if this process cannot do its job
    silent_s: float | None = None  # since the feed last sent anything, by the wall clock
    trouble: str | None = None  # why the picture is not live
    feed_trouble: str | None = None
    playback: Playback | None = None


class Source(Protocol):
    """Where the picture comes from. Only `status` must be quick; the others run in threads."""

    takes_feed: bool  # false if it takes only a dispatcher's actions

    def status(self) -> Status: ...

    def snapshot(self) -> Snapshot: ...

    def state(self) -> bytes:
        """What the whole monitor would save. Raises OSError if that cannot be had."""
        ...

    def take(self, arrivals: Arrivals) -> Receipt:
        """Raises OSError if the arrivals could not be recorded."""
        ...


class Board:
    """Everything under /board/ is private to the page."""

    def __init__(
        self, network: Network, settings: Settings, source: Source, posts: FeedReader | None = None
    ) -> None:
        """`posts` takes what is posted in place of the source, where its decoder has a memory."""
        self._source, self._posts = source, posts
        self._decoding, self._framing = Lock(), asyncio.Lock()
        self._previewer = Previewer()
        self.reload(network, settings)

    def reload(self, network: Network, settings: Settings) -> None:
        """Take an edited network or settings. Open pages see the new edition and load it."""
        self._network, self._settings = network, settings
        per_s = settings.serve.previews_per_min / MINUTE_S
        self._preview_rate = RateLimit(per_s, burst=_PREVIEWS_AT_ONCE)
        self._page, self._edition = board_page(network, settings)
        self._decoder = LiveDecoder(network, settings)
        self._frames = FrameMaker(network, settings)
        self._run = secrets.token_hex(4)  # revisions start again with each process
        self._latest: tuple[int, Frame] | None = None
        self._rest_until_s = 0.0

    def routes(self) -> list[web.AbstractRouteDef]:
        return [
            web.get("/", self._home),
            web.get("/healthz", self._health),
            web.get("/api/snapshot", self._snapshot),
            web.post("/api/events", self._events),
            web.post("/api/what-if", self._what_if),
            web.get("/board/frame", self._frame),
            web.static("/static", STATIC),
        ]

    async def keep_watching(self) -> None:
        """Look now and then while no page does, so that the graph has the runs that have ended."""
        try:
            while True:
                await asyncio.sleep(_UNWATCHED_S)
                await self._latest_frame()
        finally:
            await self._previewer.close()

    async def _home(self, request: web.Request) -> web.Response:
        return web.Response(text=self._page, content_type="text/html")

    async def _health(self, request: web.Request) -> web.Response:
        healthy = self._source.status().healthy
        return json_answer({"status": "ok" if healthy else "failing"}, 200 if healthy else 503)

    async def _snapshot(self, request: web.Request) -> web.Response:
        return json_answer(await asyncio.to_thread(self._source.snapshot))

    async def _events(self, request: web.Request) -> web.Response:
        body = await request.read()
        try:
            arrivals, receipt = await asyncio.to_thread(
                self._take, body, user_of(request), request.query.get("format")
            )
        except NotAllowedError as error:
            return refusal(403, str(error))
        except InputError as error:
            return refusal(400, str(error))
        except OSError as error:
            return refusal(503, f"not recorded: {error}", {"Retry-After": "5"})
        if any(map(is_action, arrivals.events)):
            self._rest_until_s = 0
        rejections = [
            {"place": r.place, "cause": r.cause, "text": r.text[:_QUOTED_CHARACTERS]}
            for r in receipt.rejections[:_LISTED_REJECTIONS]
        ]
        answer = {
            "accepted": receipt.accepted,
            "held": receipt.held,
            "rejected": len(receipt.rejections),
            "rejections": rejections,
        }
        if arrivals.unreadable and not arrivals.events:
            return json_answer({"error": arrivals.unreadable[0].cause, **answer}, 400)
        return json_answer(answer)

    def _take(self, body: bytes, user: User, format: str | None) -> tuple[Arrivals, Receipt]:
        if user.role == "viewer":
            raise NotAllowedError(f"{user.name} has the role viewer, which may not send events")
        if not body.strip():
            raise InputError("the body is empty: send a JSON event, a JSON array or JSON Lines")
        if format not in (None, *FORMATS):
            raise InputError(f"the format is unknown; the formats are {', '.join(FORMATS)}")
        arrivals = Arrivals()

        def decode(decoder: LiveDecoder) -> Decoded:
            events, places, unreadable = decoder.decode_placed(
                body, "body", _MAX_UNREADABLE, format
            )
            events = list(map(user.signed, events))
            if not (self._source.takes_feed or all(isinstance(e, Signable) for e in events)):
                raise InputError("this board takes only a dispatcher's actions")
            arrivals.events, arrivals.places, arrivals.unreadable = events, places, unreadable
            return Decoded(events, places, unreadable)

        if self._posts:
            return arrivals, self._posts.take(decode)
        with self._decoding:
            decode(self._decoder)
        return arrivals, self._source.take(arrivals)

    async def _what_if(self, request: web.Request) -> web.Response:
        with speaking(self._settings.display.language):
            return await self._preview(request)

    async def _preview(self, request: web.Request) -> web.Response:
        try:
            restriction = self._restriction(await request.read(), user_of(request))
            # One allowance for everybody, since each preview takes a copy of the state.
            if not self._preview_rate.allows(""):
                most = self._settings.serve.previews_per_min
                cause = _("too many previews; the limit is {number} a minute")
                retry = {"Retry-After": str(math.ceil(MINUTE_S / most))}
                return refusal(429, cause.format(number=f"{most:g}"), retry)
            body = await self._previewer.preview(
                self._network, self._settings, self._source.state, restriction
            )
        except NotAllowedError as error:
            return refusal(403, str(error))
        except InputError as error:
            return refusal(400, str(error))
        except OSError as error:
            return refusal(503, str(error), {"Retry-After": "5"})
        return web.Response(body=body + b"\n", content_type="application/json")

    def _restriction(self, body: bytes, user: User) -> Restriction:
        if user.role not in (None, "dispatcher"):
            raise NotAllowedError(f"{user.name} has the role {user.role}, which may not preview")
        if len(body) > _MAX_PREVIEW_BYTES:
            raise InputError(f"the body is over {_MAX_PREVIEW_BYTES:,} bytes: send one restriction")
        events, unreadable = EventDecoder(self._network, self._settings).decode(body, "body")
        if unreadable:
            raise InputError(unreadable[0].cause)
        if len(events) != 1 or not isinstance(events[0], Restriction):
            raise InputError("send one event, of the type restriction")
        if cause := missing_place(self._network, events[0]):
            raise InputError(cause)
        return events[0]

    async def _frame(self, request: web.Request) -> web.Response:
        """The status, and the frame unless the page has it, with what the page's views need."""
        drawn, frame = await self._latest_frame()
        views = [request.query.get(name, "") for name in ("section", "train", "station")]
        revision = "/".join([self._run, str(drawn), *views])
        with speaking(self._settings.display.language):
            status = self._source.status()
        answer = {"edition": self._edition, "revision": revision, "status": status}
        answer["user"] = user_of(request)
        if request.query.get("have") != revision:
            answer["frame"] = await asyncio.to_thread(self._frames.narrowed, frame, *views)
        response = json_answer(answer)
        response.enable_compression()
        return response

    async def _latest_frame(self) -> tuple[int, Frame]:
        async with self._framing:
            revision, rested = (
                self._source.status().revision,
                time.monotonic() >= self._rest_until_s,
            )
            if not self._latest or (self._latest[0] != revision and rested):
                frame, cpu_s = await asyncio.to_thread(self._draw)
                self._latest = revision, frame
                self._rest_until_s = time.monotonic() + _REST_PER_WORK * cpu_s
            return self._latest

    def _draw(self) -> tuple[Frame, float]:
        began_s = time.thread_time()
        return self._frames.frame(self._source.snapshot()), time.thread_time() - began_s


def json_answer(value: object, status: int = 200) -> web.Response:
    body = msgspec.json.encode(value) + b"\n"
    return web.Response(body=body, status=status, content_type="application/json")
