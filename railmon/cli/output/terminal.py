"""Text for people: results on standard output, warnings and progress on standard error."""

import shutil
import sys
import textwrap
import time

import click

_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160))}
_ERASE_LINE = "\r\x1b[K"
_TERMINAL_PACE_S, _FILE_PACE_S = 0.2, 10.0
_NARROWEST_TEXT = 40


def printable(text: str) -> str:
    """Names come from feeds, so their control characters must not reach the terminal."""
    return text.translate(_CONTROLS)


class Terminal:
    """Keeps the progress line out of the way of everything else that is printed."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._pace_s = _TERMINAL_PACE_S if self._live else _FILE_PACE_S
        self._due_s = time.monotonic() + self._pace_s
        self._showing = False
        self._columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else None

    def say(self, text: str = "", lead: str = "") -> None:
        """Print one line. On a terminal it is wrapped to hang after `lead`, which may be styled."""
        lines = [printable(text)]
        indent = len(click.unstyle(lead))
        if self._columns and text:
            width = max(_NARROWEST_TEXT, self._columns - indent - 1)
            lines = textwrap.wrap(lines[0], width, break_on_hyphens=False)
        whole = lead + f"\n{' ' * indent}".join(lines)
        encoding = sys.stdout.encoding or "utf-8"
        self.clear()
        click.echo(whole.encode(encoding, "backslashreplace").decode(encoding))

    def write(self, data: bytes) -> None:
        self.clear()
        click.echo(data, nl=False)

    def warn(self, text: str) -> None:
        self.clear()
        click.echo(printable(text), err=True)

    @property
    def progress_due(self) -> bool:
        return time.monotonic() >= self._due_s

    def progress(self, text: str) -> None:
        """Show it if it is time to: in place on a terminal, and seldom in a log."""
        if (now_s := time.monotonic()) >= self._due_s:
            self._due_s = now_s + self._pace_s
            self._showing = self._live
            click.echo(_ERASE_LINE + text if self._live else text, err=True, nl=not self._live)

    def clear(self) -> None:
        if self._showing:
            self._showing = False
            click.echo(_ERASE_LINE, err=True, nl=False)
