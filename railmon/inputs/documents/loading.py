"""Loads a network, a case or settings from TOML, JSON, a workbook or a folder of tables."""

import logging
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

from msgspec import Struct, structs
from msgspec import inspect as types

from railmon.inputs.common.spelling import plain
from railmon.inputs.documents.folders import Folder
from railmon.inputs.documents.network_rows import checked_network
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath, display_name, read_text
from railmon.inputs.opening.workbooks import is_workbook
from railmon.inputs.parsing.names import shown
from railmon.inputs.parsing.shaping import Misfit, Shaper, Trail, fields_of, trail_text
from railmon.inputs.parsing.syntax import BadSyntax, parse_json, parse_toml
from railmon.inputs.parsing.tables import Row
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.tables import NetworkTables

log = logging.getLogger(__name__)

T = TypeVar("T")

_MOST_WARNINGS = 50
_JSON_START = re.compile(r"\s*(\{|\[\s*[{\]])")


def load_document(path: FilePath, struct: type[T], options: ReadOptions | None = None) -> T:
    """The document as this Struct. Errors name the file, the row and the cause.

    A field of type NetworkTables is checked as a network is, and may instead give the path of a
    network, relative to the document.
    """
    return Document(path, struct, options or ReadOptions()).build(struct)


def read_data(path: FilePath, options: ReadOptions) -> dict[str, Any]:
    """The plain data of a TOML or JSON file, whatever the file is named."""
    name, text = display_name(path), read_text(path, options)
    try:
        parse = parse_json if _JSON_START.match(text) or name.endswith(".json") else parse_toml
        data = parse(text, options.limits.max_nesting)
    except BadSyntax as error:
        tabular = Path(name).suffix.lower() in (".csv", ".tsv")
        hint = "; for CSV tables, give the folder that holds them" if tabular else ""
        raise InputError(f"{name}{f':{error.line}' if error.line else ''}: {error}{hint}") from None
    if not isinstance(data, dict):
        raise InputError(f"{name}: expected named fields at the top level, not {shown(data)}")
    return data


def refuse_newer(data: dict[str, Any], struct: type, name: str) -> None:
    """Checks the version first, because nothing else in a newer format need fit."""
    field, version = fields_of(struct).get("version"), _item(data, "version")
    if field and re.fullmatch(r"[0-9]{1,9}", str(version)) and int(version) > field.default:
        raise InputError(
            f"{name}: format version {version} needs a newer railmon; "
            f"this one reads up to version {field.default}"
        )


class Document:
    """A document that has been parsed, and knows where each of its values came from."""

    def __init__(
        self, path: FilePath, struct: type, options: ReadOptions, warn_unknown: bool = True
    ) -> None:
        self.name = display_name(path)
        self._path, self._options = Path(path), options
        self._warned: set[Trail] = set()
        self._most_warnings = _MOST_WARNINGS if warn_unknown else 0
        if self._path.is_dir() or is_workbook(path):
            self._data = Folder(self._path, options).gather(struct)
        else:
            self._data = read_data(path, options)
        refuse_newer(self._data, struct, self.name)

    def build(self, struct: type[T]) -> T:
        networks = [
            field
            for field in fields_of(cast(type, struct)).values()
            if isinstance(field.type, types.StructType) and field.type.cls is NetworkTables
        ]
        for key, value in self._data.items():
            if isinstance(value, str) and any(plain(key) == plain(f.encode_name) for f in networks):
                folder = self._path if self._path.is_dir() else self._path.parent
                self._data[key] = load_document(folder / value, NetworkTables, self._options)
        document = self._shaped(struct)
        if isinstance(document, NetworkTables):
            return self._network(document, ()).tables  # type: ignore[return-value]
        for field in networks:
            if (tables := getattr(document, field.name)) is not None:
                assert isinstance(document, Struct)
                checked = self._network(tables, (field.encode_name,)).tables
                document = structs.replace(document, **{field.name: checked})
        return document

    def network(self) -> Network:
        return self._network(self._shaped(NetworkTables), ())

    def _shaped(self, struct: type[T]) -> T:
        shaper = Shaper(Values(self._options, lambda: _texts(self._data)), self._warn_unknown)
        try:
            return shaper.build(self._data, struct)
        except Misfit as misfit:
            raise misfit.at(self.place(misfit.trail)) from None

    def _network(self, tables: NetworkTables, trail: Trail) -> Network:
        if self._options.timezone and not _item(self._follow(trail), "timezone"):
            tables = structs.replace(tables, timezone=self._options.timezone)
        return checked_network(
            tables, lambda table, row: self.place((*trail, table, row)), str(Path(self.name))
        )

    def _follow(self, trail: Trail) -> Any:
        value: Any = self._data
        for step in trail:
            value = _item(value, step)
        return value

    def place(self, trail: Trail) -> str:
        """The file with the line, or with the table and row, that a value came from."""
        for depth in range(len(trail), 0, -1):
            if isinstance(row := self._follow(trail[:depth]), Row):
                return ": ".join(filter(None, (row.place, trail_text(trail[depth:]))))
        return ": ".join(filter(None, (self.name, trail_text(trail))))

    def _warn_unknown(self, trail: Trail, hint: Callable[[], str]) -> None:
        kind = tuple(step for step in trail if isinstance(step, str))
        if (
            kind not in self._warned
            and len(self._warned) < self._most_warnings
            and kind != ("$schema",)
        ):
            self._warned.add(kind)
            log.warning("%s: %s is ignored%s", self.place(trail[:-1]), shown(trail[-1]), hint())


def _item(data: object, step: str | int) -> Any:
    if isinstance(data, dict) and isinstance(step, str):
        return next((value for key, value in data.items() if plain(key) == plain(step)), None)
    if isinstance(data, list) and isinstance(step, int) and step < len(data):
        return data[step]
    return None


def _texts(data: object) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _texts(item)
