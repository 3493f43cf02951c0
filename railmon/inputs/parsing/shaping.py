"""Fits loosely written data to a Struct: any case or padding, numbers as text, and so on."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from functools import cache
from typing import Any, TypeAlias, TypeVar, cast

import msgspec
from msgspec import inspect as types

from railmon.inputs.common.spelling import plain, trimmed
from railmon.inputs.parsing.names import did_you_mean, shown
from railmon.inputs.parsing.syntax import parse_json
from railmon.inputs.parsing.tables import Row
from railmon.inputs.parsing.values import Values, parse_flag
from railmon.model.errors import InputError

T = TypeVar("T")
Trail: TypeAlias = tuple[str | int, ...]  # the keys and indexes that lead to a value

_SEQUENCES = (types.ListType, types.VarTupleType, types.SetType, types.FrozenSetType)
_FIGURES = (types.FloatType, types.IntType, types.DateTimeType)
_NO_FIGURE = frozenset({"", "-", "–", "—", "na", "n/a", "none", "null"})
_LIST_MARKS = (";", "|", "→", "->", ">", ",", "\n")
_TRAIL_STEP = re.compile(r"\.([^.\[`]+)|\[(\d+)\]")


class Misfit(InputError):
    """A value does not fit its field. The caller words the trail as a place."""

    def __init__(self, trail: Trail, cause: str, kind: type[InputError] = InputError) -> None:
        super().__init__(cause)
        self.trail, self.cause, self._kind = trail, cause, kind

    def at(self, place: str) -> InputError:
        return self._kind(f"{place}: {self.cause}" if place else self.cause)


def trail_text(trail: Trail) -> str:
    """As in "links row 4, km"."""
    text = ""
    for before, step in zip((None, *trail), trail, strict=False):
        joint = "" if before is None else ", " if isinstance(before, int) else "."
        text += f" row {step + 1}" if isinstance(step, int) else joint + step
    return text.strip()


@cache
def type_of(annotation: Any) -> types.Type:
    return types.type_info(annotation)


def bare(kind: types.Type) -> types.Type:
    """The type without its documentation, and without None as an alternative."""
    if isinstance(kind, types.Metadata):
        return bare(kind.type)
    if isinstance(kind, types.UnionType):
        others = [one for one in kind.types if not isinstance(one, types.NoneType)]
        return bare(others[0]) if len(others) == 1 else kind
    return kind


@cache
def fields_of(struct: type) -> dict[str, types.Field]:
    """A Struct's fields, with bare types, by the plain form of their names in files."""
    kind = type_of(struct)
    assert isinstance(kind, types.StructType)
    return {
        plain(field.encode_name): msgspec.structs.replace(field, type=bare(field.type))
        for field in kind.fields
    }


@cache
def _required(struct: type) -> list[str]:
    return [field.encode_name for field in fields_of(struct).values() if field.required]


class Shaper:
    """Makes Structs of parsed TOML, JSON or table rows. A null or blank field takes its default.

    `on_unknown` gets the trail of each key that is no field, and a hint at the nearest that is.
    """

    def __init__(self, values: Values, on_unknown: Callable[[Trail, Callable[[], str]], None]):
        self.values = values
        self._on_unknown = on_unknown

    def build(self, data: object, struct: type[T]) -> T:
        """Raises Misfit."""
        shaped = self.shape(data, type_of(cast(type, struct)), ())
        try:
            return msgspec.convert(shaped, struct)
        except msgspec.ValidationError as error:
            cause, _, path = str(error).partition(" - at `$")
            trail = tuple(key or int(index) for key, index in _TRAIL_STEP.findall(path))
            raise Misfit(trail, cause) from None

    def shape(self, value: object, kind: types.Type, trail: Trail) -> object:
        try:
            return self._shaped(value, kind, trail)
        except Misfit:
            raise
        except InputError as error:
            raise Misfit(trail, str(error), type(error)) from None

    def time(self, value: object, trail: Trail) -> datetime | None:
        return self.values.time(value)

    def text(self, value: object, trail: Trail) -> str:
        if isinstance(value, str):
            return trimmed(value)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, int | float | date | time):
            raise InputError(f"expected text, not {shown(value)}")
        return trimmed(str(value))

    def _shaped(self, value: object, kind: types.Type, trail: Trail) -> object:
        match kind:
            case types.StrType():
                return _within_length(self.text(value, trail), kind)
            case types.DateTimeType():
                return self.time(value, trail)
            case types.FloatType():
                small = kind.le is not None and kind.le < 1000
                return _within_bounds(self.values.number(value, small), kind)
            case types.IntType():
                return _within_bounds(self.values.integer(value), kind)
            case types.BoolType():
                return parse_flag(value)
            case types.LiteralType():
                return _keyword(value, kind.values)
            case types.StructType():
                return self._struct(value, kind, trail)
            case types.DictType() if isinstance(value, dict):
                inner = kind.value_type
                return {key: self.shape(one, inner, (*trail, key)) for key, one in value.items()}
            case types.Metadata() | types.UnionType() if value is not None and bare(kind) != kind:
                return self._shaped(value, bare(kind), trail)
        if isinstance(kind, (*_SEQUENCES, types.TupleType)):
            return self._sequence(_as_list(value), kind, trail)
        return value

    def _sequence(self, items: list[object], kind: Any, trail: Trail) -> list[object]:
        fixed = isinstance(kind, types.TupleType)
        if fixed and len(items) == 1 and isinstance(items[0], str):
            items = list(re.split("[-–—]", items[0]))  # a link written as A-B
        kinds = kind.item_types if fixed else [kind.item_type] * len(items)
        if len(items) != len(kinds):
            raise InputError(f"expected {len(kinds)} items, not {len(items)}")
        return [self.shape(item, kinds[i], (*trail, i)) for i, item in enumerate(items)]

    def _struct(self, value: object, kind: types.StructType, trail: Trail) -> object:
        if isinstance(value, Row):
            if value.fault:
                raise InputError(value.fault)
            self.values, value = value.values, value.cells
        if isinstance(value, kind.cls):
            return value
        if not isinstance(value, dict):
            raise InputError(f"expected named fields, not {shown(value)}")
        fields = fields_of(kind.cls)
        shaped: dict[str, object] = {kind.tag_field: kind.tag} if kind.tag_field else {}
        for key, item in value.items():
            if (field := fields.get(key) or fields.get(plain(key))) is None:
                if plain(key) != kind.tag_field:
                    self._unknown((*trail, key), fields)
            elif field.encode_name in shaped:
                raise InputError(f"{field.encode_name} is given twice")
            elif not _is_blank(item, field):
                name = field.encode_name
                shaped[name] = self.shape(item, field.type, (*trail, name))
        for name in _required(kind.cls):
            if name not in shaped:
                unknown = [key for key in value if plain(key) not in fields]
                hint = did_you_mean(name, unknown[:50])
                raise InputError(f"{name} is missing{hint and _misspelt(hint)}")
        return shaped

    def _unknown(self, trail: Trail, fields: Mapping[str, types.Field]) -> None:
        names = (field.encode_name for field in fields.values())
        self._on_unknown(trail, lambda: did_you_mean(str(trail[-1]), names))


def _misspelt(hint: str) -> str:
    return hint.replace("did you mean", "is it misspelt as")


def _is_blank(value: object, field: types.Field) -> bool:
    if not isinstance(value, str):
        return value is None
    if value[:1].isdigit():
        return False
    if isinstance(field.type, _FIGURES):
        return trimmed(value).lower() in _NO_FIGURE
    return not trimmed(value)


def _within_length(text: str, kind: types.StrType) -> str:
    if kind.max_length is not None and len(text) > kind.max_length:
        raise InputError(f"{shown(text)} is over {kind.max_length} characters long")
    if kind.min_length and not text:
        raise InputError("it is empty")
    return text


def _within_bounds(number: float, kind: types.FloatType | types.IntType) -> float:
    if number <= 0 < (kind.ge or 0):
        raise InputError(f"{number:g} is not above 0")
    if kind.ge is not None and number < kind.ge:
        raise InputError(f"{number:g} is below {kind.ge:g}")
    if kind.gt is not None and number <= kind.gt:
        raise InputError(f"{number:g} is not above {kind.gt:g}")
    if kind.le is not None and number > kind.le:
        raise InputError(f"{number:g} is above {kind.le:g}")
    return number


def _keyword(value: object, keywords: tuple[object, ...]) -> object:
    if isinstance(value, str | int):
        for keyword in keywords:
            if plain(str(keyword)) == plain(str(value)):
                return keyword
    raise InputError(f"{shown(value)} is not one of {', '.join(map(str, keywords))}")


def _as_list(value: object) -> list[object]:
    """A list, or one written in a cell: as JSON, or divided by one kind of mark or by spaces."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return [value]
    if not isinstance(value, str):
        raise InputError(f"expected a list, not {shown(value)}")
    if re.match(r'\s*\[(\s*\[|[^"]*")', value):
        return _as_list(parse_json(value))
    mark = next((mark for mark in _LIST_MARKS if mark in value), None)
    items = (item.strip().strip("'") for item in value.strip("[] ").split(mark))
    return [item for item in items if item]
