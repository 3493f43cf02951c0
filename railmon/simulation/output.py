"""Writes a simulated network and its log as files that `railmon replay` reads."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from msgspec import Struct

from railmon.inputs.documents.network_file import write_network
from railmon.inputs.events.decode import encode_events
from railmon.model.events import Event
from railmon.model.tables import NetworkTables

_EVENTS_PER_WRITE = 2000


class Scenario(Struct, frozen=True):
    """The files of a simulated railway."""

    network: Path
    log: Path
    events: int


def write_scenario(
    tables: NetworkTables, events: Iterator[Event], folder: Path, network_file: str = "network.toml"
) -> Scenario:
    folder.mkdir(parents=True, exist_ok=True)
    network, log = folder / network_file, folder / "events.jsonl"
    write_network(tables, network)
    written = 0
    with log.open("wb") as file:
        while batch := list(islice(events, _EVENTS_PER_WRITE)):
            file.write(encode_events(batch))
            written += len(batch)
    return Scenario(network, log, written)
