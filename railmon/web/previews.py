"""Previews of restrictions. They run in a process of their own, so that no alert waits for one."""

import asyncio
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from contextlib import suppress

import msgspec

from railmon.model.errors import InputError
from railmon.model.events import Restriction
from railmon.model.language import _
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.web import preview_process
from railmon.web.preview_process import LENGTH_BYTES, Answer, Question, framed

_IDLE_S = 300


class Previewer:
    """One preview at a time. The process starts on demand, and ends when idle or orphaned."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._process: Process | None = None
        self._idle: asyncio.TimerHandle | None = None

    async def preview(
        self, network: Network, settings: Settings, save: Callable[[], bytes], event: Restriction
    ) -> bytes:
        """The what-if as JSON. Raises InputError, or OSError if none could be made in time.

        `save` gives the monitor's state, and runs in a thread.
        """
        limit_s = settings.serve.preview_timeout_s
        try:
            async with asyncio.timeout(limit_s), self._turn:
                state = await asyncio.to_thread(save)
                answer = await self._ask(Question(network.tables, settings, state, event))
        except TimeoutError:
            cause = _("the preview took over {seconds} s").format(seconds=f"{limit_s:g}")
            raise TimeoutError(cause) from None
        if answer.refusal:
            raise InputError(answer.refusal)
        return answer.what_if

    async def close(self) -> None:
        if process := self._stop():
            await process.wait()

    async def _ask(self, question: Question) -> Answer:
        if self._idle:
            self._idle.cancel()
        if self._process is None or self._process.returncode is not None:
            # In a session of its own, Ctrl-C does not reach it. It ends when its input closes.
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", preview_process.__name__),
                stdin=PIPE,
                stdout=PIPE,
                start_new_session=True,
            )
        to, back = self._process.stdin, self._process.stdout
        assert to is not None
        assert back is not None
        try:
            to.write(framed(question))
            await to.drain()
            data = await back.readexactly(int.from_bytes(await back.readexactly(LENGTH_BYTES)))
        except (asyncio.IncompleteReadError, ConnectionError):
            self._stop()
            raise ChildProcessError(_("the preview failed; see railmon's log")) from None
        except asyncio.CancelledError:
            self._stop()  # or its answer would be taken for the next question's
            raise
        self._idle = asyncio.get_running_loop().call_later(_IDLE_S, self._stop)
        return msgspec.msgpack.decode(data, type=Answer)

    def _stop(self) -> Process | None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
        return process
