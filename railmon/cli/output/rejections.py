"""What a replay does with the lines that it cannot use."""

from typing import BinaryIO

from msgspec import Struct, json

from railmon.cli.output.terminal import Terminal
from railmon.inputs.events.decode import Unreadable
from railmon.inputs.unknown_stations import UnknownStations
from railmon.model.errors import InputError
from railmon.model.network import Network

REJECTS_VERSION = 1
_MOST_SHOWN = 20


class RejectedLine(Struct, kw_only=True):
    """One line of a --rejects file."""

    version: int = REJECTS_VERSION
    place: str
    cause: str
    text: str


class Rejections:
    """The first few go to the terminal, and all to `kept`. Unknown stations are summed up once."""

    def __init__(
        self, network: Network, terminal: Terminal, kept: BinaryIO | None, strict: bool
    ) -> None:
        self._terminal = terminal
        self._kept = kept
        self._strict = strict
        self._bad_lines = 0
        self._stations = UnknownStations(network)

    def add(self, line: Unreadable, unknown_station: str | None) -> None:
        if self._kept:
            record = RejectedLine(place=line.place, cause=line.cause, text=line.text)
            self._kept.write(json.encode(record) + b"\n")
        if self._strict:
            raise InputError(f"{line.place}: {line.cause}")
        if unknown_station:
            self._stations.add(unknown_station, line.place)
            return
        self._bad_lines += 1
        if self._bad_lines <= _MOST_SHOWN:
            self._terminal.warn(f"{line.place}: {line.cause}")

    def sum_up(self) -> None:
        warn = self._terminal.warn
        if self._bad_lines > _MOST_SHOWN:
            warn(f"... and {self._bad_lines - _MOST_SHOWN:,} more lines that cannot be used.")
        for line in self._stations.summary(_MOST_SHOWN):
            warn(line)
        if max(self._bad_lines, len(self._stations.counts)) > _MOST_SHOWN and not self._kept:
            warn("Give --rejects FILE to keep every rejected line.")
