"""The signals to a command that runs until it is interrupted: stop cleanly, or reload."""

import asyncio
import signal
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any


async def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run `work`. The first SIGTERM or SIGINT cancels it and lets it clean up; a second kills."""
    loop, task = asyncio.get_running_loop(), asyncio.create_task(work)
    signals = (signal.SIGTERM, signal.SIGINT)

    def stop() -> None:
        for number in signals:
            loop.remove_signal_handler(number)
            signal.signal(number, signal.SIG_DFL)
        task.cancel()

    with suppress(NotImplementedError):  # on Windows, where asyncio.run itself cancels on Ctrl-C
        for number in signals:
            loop.add_signal_handler(number, stop)
    await asyncio.wait([task])
    if not task.cancelled():
        task.result()


def on_hangup(callback: Callable[[], object]) -> None:
    """Call back, in the running loop, on each SIGHUP. Windows has no such signal."""
    if hasattr(signal, "SIGHUP"):
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, callback)
