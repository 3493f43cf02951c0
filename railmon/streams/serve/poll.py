"""Polls Digitraffic for the trains that have changed, and now and then for all of them.

Its `version` query covers only trains within four hours of now. One that enters that window
unchanged has an old version, so only a full poll brings it.
"""

import asyncio
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import aiohttp

from railmon.inputs.feeds.digitraffic_polls import PollReader
from railmon.inputs.parsing.syntax import parse_json
from railmon.model.errors import InputError
from railmon.model.settings import Settings
from railmon.model.times import moment
from railmon.streams.serve.journal import JournalError
from railmon.streams.serve.live import Arrivals, LiveMonitor

_TIMEOUT_S = 60
_LONGEST_BACKOFF_S = 300
_LONGEST_RETRY_AFTER_S = 3600
_MARK = "digitraffic version"


class PollError(OSError):
    """A poll failed. The next one asks for the same changes."""


class Poller:
    """Makes one request at a time, and journals the cursor with the events that it covers.

    `pause_s` is how long to wait before the next poll: longer after failures, and never less than
    the server has asked for.
    """

    def __init__(
        self,
        live: LiveMonitor,
        wall_clock: Callable[[], float] = time.time,
    ) -> None:
        settings = live.settings
        url = urlsplit(settings.serve.poll_url)
        if url.scheme not in ("http", "https") or not url.hostname:
            raise InputError("serve.poll_url must be an http or https address")
        self._live, self._wall_clock = live, wall_clock
        self._full_s: float | None = None  # when the last full poll was made
        self._reader = PollReader(settings)
        self._version = int(live.mark(_MARK) or 0)
        self.pause_s = settings.serve.poll_s

    @property
    def _settings(self) -> Settings:
        return self._live.settings

    async def poll(self) -> None:
        """Raises OSError, with the cause, if the changes did not reach the journal."""
        usual_s = self._settings.serve.poll_s
        self.pause_s = max(usual_s, min(2 * self.pause_s, _LONGEST_BACKOFF_S))
        wall_s, every_s = self._wall_clock(), self._settings.serve.full_poll_s
        full = self._full_s is None or abs(wall_s - self._full_s) >= every_s
        try:
            body = await self._fetch(0 if full else self._version)
        except (aiohttp.ClientError, TimeoutError) as error:
            raise PollError(f"Digitraffic: {str(error) or 'no answer in time'}") from error
        await asyncio.to_thread(self._hand_over, body)
        self.pause_s, self._full_s = usual_s, wall_s if full else self._full_s

    async def _fetch(self, after_version: int) -> bytes:
        serve, limit = self._settings.serve, self._settings.inputs.max_document_bytes
        headers = {"Accept-Encoding": "gzip", "Digitraffic-User": serve.poll_user}
        query = {"version": after_version} if after_version else {}
        timeout = aiohttp.ClientTimeout(total=_TIMEOUT_S)
        async with (
            aiohttp.ClientSession(headers=headers, timeout=timeout, trust_env=True) as session,
            session.get(serve.poll_url, params=query) as response,
        ):
            if response.status != 200:
                if (wait := response.headers.get("Retry-After", "")).isdecimal():
                    self.pause_s = max(self.pause_s, min(int(wait), _LONGEST_RETRY_AFTER_S))
                raise PollError(f"Digitraffic answered {response.status} {response.reason}")
            body = bytearray()
            async for block in response.content.iter_any():
                body += block
                if len(body) > limit:
                    raise PollError("Digitraffic's answer is past inputs.max_document_bytes")
            return bytes(body)

    def _hand_over(self, body: bytes) -> None:
        trains = self._trains(body)
        events = self._reader.events(trains, moment(self._wall_clock()))
        arrivals = Arrivals(events, ["Digitraffic"] * len(events), self._reader.unreadable)
        versions = (train.get("version") for train in trains if isinstance(train, dict))
        version = max([self._version, *(v for v in versions if isinstance(v, int))])
        try:
            self._live.take(arrivals, {_MARK: b"%d" % version}, "Digitraffic").log_rejections()
        except JournalError:
            self._reader = PollReader(self._settings)  # or it would take this news for old
            raise
        self._version = version

    def _trains(self, body: bytes) -> list[Any]:
        try:
            answer = parse_json(body.decode(), self._settings.inputs.max_nesting)
        except ValueError as error:
            raise PollError(f"Digitraffic's answer is not usable: {error}") from None
        if not isinstance(answer, list):
            raise PollError(f"Digitraffic's answer is no list of trains: {str(answer)[:200]}")
        return answer
