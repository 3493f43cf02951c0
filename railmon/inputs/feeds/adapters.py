"""Finds the adapter of a format. Its module is imported only when it is needed."""

from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import Protocol, TypeAlias, cast

from railmon.inputs.detect import FORMATS, NATIVE, TABLE, detect_format
from railmon.inputs.feeds.rows import Item
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings

LiveReader: TypeAlias = Callable[[FilePath], Iterator[Item]]


class Adapter(Protocol):
    """A module in railmon.inputs.feeds."""

    def read(
        self,
        paths: Sequence[FilePath],
        network: Network | None,
        settings: Settings,
        options: ReadOptions,
    ) -> Iterator[Item]:
        """The events of all these files, each with its place, in any order."""

    def live_reader(
        self, network: Network | None, settings: Settings, options: ReadOptions
    ) -> LiveReader:
        """Reads a feed's payloads one after another, and remembers what it needs of each."""


def adapter(format: str) -> Adapter:
    if format not in FORMATS:
        raise InputError(f"format {format!r} is unknown; the formats are {', '.join(FORMATS)}")
    module = "table" if format == TABLE else format
    return cast(Adapter, import_module(f"railmon.inputs.feeds.{module}"))


def feed_timezone(logs: Sequence[FilePath], options: ReadOptions) -> str | None:
    """A national feed implies its country's clock."""
    formats = {detect_format(path, options) for path in logs} - {NATIVE}
    zones = {getattr(adapter(format), "TIMEZONE", None) for format in formats} - {None}
    return zones.pop() if len(zones) == 1 else None
