"""The quick way to read events: msgspec alone confirms that lines need no mending.

Each event type gets a strict twin, which refuses unknown keys, padded ids and stations that are
not in the network. Lines that pass can be decoded as they stand.
"""

import re
from collections.abc import Collection
from datetime import datetime
from functools import reduce
from operator import attrgetter, or_
from typing import Annotated, Any, Literal, get_args

import msgspec
import numpy as np
from msgspec import Meta, Raw

from railmon.inputs.common.spelling import plain
from railmon.inputs.events.lenient_decode import (
    EVENT_TYPES,
    STATION_FIELDS,
    Seen,
    check_position,
    check_restriction,
)
from railmon.inputs.events.stop_dates import estimate_days_behind, plan_days_behind
from railmon.model.events import Estimate, Plan, Position, Restriction, Stop
from railmon.model.fields import Id

_Trimmed = Annotated[Id, Meta(pattern=r"\A[^\s\ufeff\u200b].*(?<![\s\ufeff\u200b])\Z")]
_ODD_YEAR = re.compile(rb'-\d\d-\d\d[Tt ](?<!"20\d\d-\d\d-\d\d.)')
# Escapes that could hide a date's digits, and padding that str.strip leaves.
_HIDDEN = re.compile(rb"\\u(?:00(?:2[0dD]|3\d|[57]4)|[fF][eE][fF][fF]|200[bB])")
_BULK_BYTES = 2000
_TIME, _TRAIN = attrgetter("time"), attrgetter("train")


def _check_plan(plan: Plan) -> None:
    if plan_days_behind(plan):
        raise ValueError("a date needs mending")


def _check_estimate(estimate: Estimate) -> None:
    if estimate_days_behind(estimate):
        raise ValueError("a date needs mending")


_CHECKS = {
    Position: check_position,
    Restriction: check_restriction,
    Plan: _check_plan,
    Estimate: _check_estimate,
}


class StrictReader:
    """`stations` are those that need no mending, or None for any."""

    def __init__(self, stations: Collection[str] | None, seen: Seen, max_stops: int) -> None:
        self._ignored_keys = sorted(seen.keys)
        self._station: Any = Literal[(*stations, *seen.stations)] if stations else _Trimmed
        self._category: Any = Literal[tuple(seen.categories)]
        self._max_stops = max_stops
        self._stop: Any = self._twin(Stop)
        self._decoder = msgspec.json.Decoder(reduce(or_, map(self._twin, EVENT_TYPES.values())))

    def times(self, data: bytes) -> list[datetime] | None:
        """The times of the events in these JSON Lines, or None if any needs a closer look."""
        try:
            twins = self._decoder.decode_lines(data)
            text = "" if data.isascii() else data.decode()
        except (ValueError, RecursionError):
            return None
        if "\ufeff" in text or "\u200b" in text or (b"\\" in data and _HIDDEN.search(data)):
            return None
        trains = list(map(_TRAIN, twins))
        if list(map(str.strip, trains)) != trains or _has_odd_year(data):
            return None
        return list(map(_TIME, twins))

    def _twin(self, struct: type[msgspec.Struct]) -> Any:
        own = msgspec.structs.fields(struct)
        names = {"type", *(plain(field.name) for field in own)}
        extra = [key for key in self._ignored_keys if plain(key) not in names and _is_simple(key)]
        keys = {f"ignored_{index}": key for index, key in enumerate(extra)}
        fields: list[Any] = [
            (field.name, self._strict_type(struct, field), field.default)
            for field in own
            if field.name != "log_version"  # so that the careful way checks it
        ]
        namespace: dict[str, Any] = {} if "train" in names else {"train": ""}
        if struct in _CHECKS:
            namespace["__post_init__"] = _CHECKS[struct]
        return msgspec.defstruct(
            struct.__name__,
            [*fields, *((name, Raw, None) for name in keys)],
            namespace=namespace,
            tag=struct.__struct_config__.tag,
            rename=keys,
            forbid_unknown_fields=True,
            kw_only=True,
            gc=False,
        )

    def _strict_type(self, struct: type, field: msgspec.structs.FieldInfo) -> Any:
        strict: Any
        if field.name == "stops":
            bounds = Meta(min_length=int(struct is Plan), max_length=self._max_stops)
            strict = Annotated[list[self._stop], bounds]  # type: ignore[name-defined]
        elif field.name == "link":
            strict = tuple[self._station, self._station]  # type: ignore[name-defined]
        elif field.name in STATION_FIELDS:
            strict = self._station
        elif field.name == "category":
            strict = self._category
        elif field.name != "train" and (field.type in (Id, str) or Id in get_args(field.type)):
            strict = _Trimmed
        else:
            return field.type
        return strict if field.required else strict | None


def _has_odd_year(data: bytes) -> bool:
    """Whether a date lies outside this century. In bulk, NumPy rules it out far more quickly."""
    if len(data) > _BULK_BYTES:
        text = np.frombuffer(data, np.uint8)
        # A date has dashes at its offsets 4 and 7, and in this century it starts with "20".
        dash = text == ord("-")
        starts = np.flatnonzero(dash[4:-3] & dash[7:])
        if (text[starts] == ord("2")).all() and (text[starts + 1] == ord("0")).all():
            return False
    return _ODD_YEAR.search(data) is not None


def _is_simple(key: str) -> bool:
    return key.isprintable() and '"' not in key and "\\" not in key
