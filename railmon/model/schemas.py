"""JSON Schemas, generated from the types themselves."""

from typing import Any

import msgspec

from railmon.model.events import LOG_VERSION, Event
from railmon.model.snapshot import OUTPUT_VERSION, Record, Snapshot
from railmon.model.tables import NETWORK_VERSION, NetworkTables

SCHEMAS: dict[str, tuple[Any, int]] = {
    "event": (Event, LOG_VERSION),
    "output": (Record | Snapshot, OUTPUT_VERSION),
    "network": (NetworkTables, NETWORK_VERSION),
}


def schema(name: str) -> dict[str, Any]:
    shape, version = SCHEMAS[name]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "$id": f"urn:railmon:{name}:{version}",
        **msgspec.json.schema(shape),
    }
