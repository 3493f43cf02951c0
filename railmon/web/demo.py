"""Plays a recorded day on the board, with pause and speed."""

import asyncio
from collections.abc import Iterable
from datetime import timedelta
from threading import Lock
from typing import Annotated

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from railmon.engine.monitor import Monitor
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Snapshot
from railmon.streams.serve.live import Arrivals, Receipt
from railmon.web.access import LOOPBACK, Access, refusal
from railmon.web.board import Board, Playback, Status, json_answer
from railmon.web.running import run_server

_STEP_S = 0.25


class _Change(Struct):
    paused: bool | None = None
    speed: Annotated[float, Meta(gt=0, le=1e6)] | None = None


def play(
    network: Network,
    settings: Settings,
    events: Iterable[Event],
    port: int,
    speed: float,
    host: str = LOOPBACK,
) -> None:
    """Serve the board until stopped, playing the events at `speed` times their own pace."""
    access = Access(settings.serve, host)
    player = Player(Monitor(network, settings), events, speed)
    board = Board(network, settings, player)
    routes = [*board.routes(), web.post("/board/playback", player.change)]
    run_server(access, routes, port, [player.run, board.keep_watching])


class Player:
    """The board's source for events in time order. Actions work, but are not kept."""

    takes_feed = False

    def __init__(self, monitor: Monitor, events: Iterable[Event], speed: float) -> None:
        self._monitor, self._lock = monitor, Lock()
        self._events = iter(events)
        self._next = next(self._events, None)
        self._time = self._next.time if self._next else None
        self._playback = Playback(speed)
        self._revision = 0

    def status(self) -> Status:
        return Status(revision=self._revision, playback=self._playback)

    def snapshot(self) -> Snapshot:
        with self._lock:
            return self._monitor.snapshot()

    def state(self) -> bytes:
        with self._lock:
            return self._monitor.save()

    def take(self, arrivals: Arrivals) -> Receipt:
        with self._lock:
            self._monitor.process(arrivals.events)
            self._revision += 1
        return Receipt(len(arrivals.events), 0, arrivals.unreadable)

    async def change(self, request: web.Request) -> web.Response:
        try:
            change = msgspec.json.decode(await request.read(), type=_Change)
        except msgspec.DecodeError as error:
            return refusal(400, str(error))
        if change.paused is not None:
            self._playback.paused = change.paused
        self._playback.speed = change.speed or self._playback.speed
        return json_answer(self._playback)

    async def run(self) -> None:
        while True:
            if not self._playback.paused:
                await asyncio.to_thread(self.play_for, _STEP_S * self._playback.speed)
            await asyncio.sleep(_STEP_S)

    def play_for(self, span_s: float) -> None:
        """Move the railway on by so many of its own seconds."""
        with self._lock:
            if self._time and self._next:
                self._time += timedelta(seconds=span_s)
                due = []
                while self._next and self._next.time <= self._time:
                    due.append(self._next)
                    self._next = next(self._events, None)
                self._monitor.process(due)
                if self._next:
                    self._monitor.advance(self._time)
                self._revision += 1
            self._playback.ended = self._next is None
