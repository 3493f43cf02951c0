"""POST /api/what-if, on a board in this process."""

import asyncio
import json
import os
import random
import signal
from contextlib import asynccontextmanager

import msgspec
from aiohttp import ClientSession

from railmon.engine.monitor import Monitor
from railmon.engine.what_if import what_if
from railmon.web.access import Access
from railmon.web.board import Board
from railmon.web.demo import Player
from tests.streams.replay.line import at
from tests.streams.serve.line import OVERLOAD, arrivals, event, network, settings

CLOSURE = event("restriction", "08:10", link=["C", "D"], capacity=0, until=at("10:00"))


class Desk:
    def __init__(self, **limits):
        self.settings = settings(serve=limits)
        self.source = Player(Monitor(network(), self.settings), [], speed=1)
        self.source.take(arrivals(*OVERLOAD))
        self.board = Board(network(), self.settings, self.source)

    @asynccontextmanager
    async def open(self):
        access = Access(self.settings.serve, environ={})
        app = access.application()
        app.add_routes(self.board.routes())
        async with access.listening(app, port=0) as url, ClientSession(url) as self._session:
            try:
                yield self
            finally:
                await self.board._previewer.close()

    async def post(self, body, path="/api/what-if"):
        async with self._session.post(path, data=body) as answer:
            return answer.status, await answer.json()

    def signal_previews(self, number):
        os.kill(self.board._previewer._process.pid, number)


def test_a_preview_changes_nothing_holds_up_nothing_and_outlasts_its_process():
    async def run():
        async with Desk().open() as desk:
            state = desk.source.state()
            expected = what_if(network(), desk.settings, state, *arrivals(CLOSURE).events)
            assert len(expected.trains) == 3
            assert await desk.post(CLOSURE) == (200, json.loads(msgspec.json.encode(expected)))
            assert desk.source.state() == state

            desk.signal_previews(signal.SIGSTOP)
            stuck = asyncio.create_task(desk.post(CLOSURE))
            assert (await desk.post(CLOSURE, "/api/events"))[0] == 200
            assert "route_blocked" in [one.alert.kind for one in desk.source.snapshot().alerts]
            await asyncio.sleep(0.2)
            assert not stuck.done()
            desk.signal_previews(signal.SIGKILL)
            assert (await stuck)[0] == 503
            assert (await desk.post(CLOSURE))[0] == 200

    asyncio.run(run())


def test_previews_are_limited_in_time_and_in_number():
    async def run():
        async with Desk(preview_timeout_s=1e-6, previews_per_min=0.01).open() as desk:
            answers = [await desk.post(CLOSURE) for _ in range(11)]
        assert [status for status, _ in answers] == [503] * 10 + [429]
        assert "took over" in answers[0][1]["error"]

    asyncio.run(run())


def test_anything_but_one_restriction_on_the_network_is_refused_with_its_cause():
    causes = {
        "": "send one event",
        f"{CLOSURE}\n{CLOSURE}": "send one event",
        OVERLOAD[0]: "of the type restriction",
        "{": "JSON",
        CLOSURE.replace('"C"', '"A"'): "no link between 'A' and 'D'",
        CLOSURE.replace("0,", "-1,"): "capacity",
        CLOSURE.ljust(10_001): "over 10,000 bytes",
    }

    async def run():
        dice = random.Random(1)
        async with Desk(preview_timeout_s=1e-6, previews_per_min=1e6).open() as desk:
            for body, cause in causes.items():
                status, answer = await desk.post(body)
                assert (status, cause in answer["error"]) == (400, True), answer
            assert (await desk.post(CLOSURE.ljust(10_000)))[0] == 503
            for _ in range(100):
                data, place = bytearray(CLOSURE.encode()), dice.randrange(len(CLOSURE))
                data[place : place + dice.randrange(4)] = dice.randbytes(dice.randrange(3))
                assert (await desk.post(bytes(data)))[0] in (400, 503)

    asyncio.run(run())
