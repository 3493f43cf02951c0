"""A monitor for freight railway dispatchers.

The names in `__all__` are the whole Python API, and docs/api.md describes them. Every submodule
is private. The names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from railmon.api import load_network, load_settings, parse_event, read_events, to_json
    from railmon.engine.monitor import Monitor
    from railmon.model.errors import InputError
    from railmon.model.settings import Settings

__all__ = [
    "InputError",
    "Monitor",
    "Settings",
    "load_network",
    "load_settings",
    "parse_event",
    "read_events",
    "to_json",
]

_HOMES = {"InputError": "model.errors", "Monitor": "engine.monitor", "Settings": "model.settings"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'railmon' has no attribute {name!r}")
        return getattr(import_module(f"railmon.{_HOMES.get(name, 'api')}"), name)
