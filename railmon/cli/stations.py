"""Stations on the command line, by id or by name."""

from railmon.inputs.parsing.names import StationIndex
from railmon.model.errors import InputError


def station_named(index: StationIndex, option: str, text: str) -> str:
    """The id of the station that an option names."""
    station = index.resolve(text)
    if station not in index:
        hint = f"; the nearest names are {', '.join(near)}" if (near := index.nearest(text)) else ""
        raise InputError(f"{option}: station {text!r} is not in the network{hint}")
    return station
