"""The functions of the public Python API. Their signatures are kept in every release."""

import os
from collections.abc import Callable, Iterator

import msgspec

from railmon.inputs.documents import network_file, settings_file
from railmon.inputs.events.decode import EventDecoder
from railmon.inputs.logs import read_logs
from railmon.inputs.opening.text import FilePath
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Record, Snapshot


def load_network(path: FilePath) -> Network:
    """Read a network from TOML, JSON, xlsx or a folder of CSV tables."""
    return network_file.load_network(path)


def load_settings(path: FilePath | None = None) -> Settings:
    """The defaults, under the file if one is given, under the RAILMON_ environment variables."""
    return settings_file.load_settings(path, os.environ, ())


def parse_event(text: str | bytes, network: Network) -> Event:
    """One event from its JSON. A time with no offset is in the network's zone."""
    payload = text.encode() if isinstance(text, str) else text
    events, unreadable = EventDecoder(network, Settings()).decode(payload, "event")
    if unreadable or len(events) != 1:
        raise InputError(unreadable[0].cause if unreadable else f"{len(events)} events, not one")
    return events[0]


def read_events(
    *paths: FilePath,
    network: Network,
    settings: Settings | None = None,
    on_bad_line: Callable[[str, str], None] | None = None,
) -> Iterator[Event]:
    """The events of logs in any format that is detected, merged by time.

    A bad line raises InputError, unless `on_bad_line` is there to take its place and cause.
    """
    for batch in read_logs(paths, network, settings or Settings()):
        for line in batch.unreadable:
            if on_bad_line is None:
                raise InputError(f"{line.place}: {line.cause}")
            on_bad_line(line.place, line.cause)
        yield from batch.events


def to_json(value: Event | Record | Snapshot) -> str:
    """An event, alert, advice or snapshot as one line of JSON, as the commands write it."""
    return msgspec.json.encode(value).decode()
