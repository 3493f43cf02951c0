"""Takes events from standard input or a named pipe, as they come."""

from pathlib import Path

from railmon.inputs.live.streams import Stream, pipe_blocks
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import STDIN, display_name
from railmon.model.errors import InputError
from railmon.streams.serve.feed_reader import FeedReader
from railmon.streams.serve.live import LiveMonitor


class PipeFollower:
    """A named pipe is opened again for its next writer. What a kill catches in a pipe is lost."""

    def __init__(self, path: Path, live: LiveMonitor, options: ReadOptions | None = None) -> None:
        self._path = path
        self._feed = FeedReader(f"pipe {path}", live, options)
        self._stream = Stream(display_name(path), is_utf8=True)
        self._blocks = pipe_blocks(path, self._stream, self._feed.decoder)
        self._unrecorded: tuple[bytes, int] | None = None

    def close(self) -> None:
        """The reading thread may be waiting for a writer, so it ends with the process."""

    def step(self) -> bool:
        """Wait briefly for records. Raises OSError if it cannot take them, or none can come."""
        block, lines_before = self._unrecorded = self._unrecorded or self._next()
        if block:
            stream = self._stream
            self._feed.take(lambda d: stream.decode(block, lines_before, d)).log_rejections()
        self._unrecorded = None
        return True

    def _is_named(self) -> bool:
        """/dev/stdin and its kin stand for a pipe that no other writer can open."""
        return str(self._path) != STDIN and self._path.resolve().is_fifo()

    def _next(self) -> tuple[bytes, int]:
        try:
            return next(self._blocks)
        except (StopIteration, OSError, InputError) as end:
            if self._is_named():
                self._stream = Stream(self._stream.name, is_utf8=True)
                self._blocks = pipe_blocks(self._path, self._stream, self._feed.decoder)
                if isinstance(end, StopIteration):
                    return b"", 0
            raise OSError(str(end) or f"{self._stream.name}: the pipe has closed") from None
