"""Gathers a document from tables: the files of a folder, or the sheets of a workbook."""

import logging
from pathlib import Path
from typing import Any

from msgspec import inspect as types
from msgspec import structs

from railmon.inputs.common.spelling import plain
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import check_document_size
from railmon.inputs.opening.workbooks import sheet_names
from railmon.inputs.parsing.names import as_code, did_you_mean
from railmon.inputs.parsing.shaping import bare, fields_of
from railmon.inputs.parsing.tables import Row, read_table
from railmon.model.errors import InputError

log = logging.getLogger(__name__)

_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx"}
_TOP_LEVEL_TABLES = ("network", "case", "settings")
_OTHER_HEADERS = {
    "lat": ("latitude",),
    "lon": ("longitude", "lng"),
    "stations": ("station",),
}


class Folder:
    """Tables by name. Those named in `_TOP_LEVEL_TABLES` hold the document's single values."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path = path
        self._options = structs.replace(options, columns={})
        self._tables: dict[str, tuple[Path, str | None]] = {}
        self._wanted: list[str] = []
        self._values: dict[str, str] = {}
        if path.is_dir():
            for file in sorted(path.iterdir()):
                self._add_file(file)
        else:
            self._tables = {plain(sheet): (path, sheet) for sheet in sheet_names(path, options)}

    def _add_file(self, file: Path) -> None:
        name = Path(file.name.lower().removesuffix(".gz"))
        if name.suffix not in _TABLE_SUFFIXES or name.name.startswith((".", "~$")):
            return
        if other := self._tables.get(plain(name.stem)):
            raise InputError(f"{self._path}: both {other[0].name} and {file.name} give one table")
        self._tables[plain(name.stem)] = (file, None)

    def gather(self, struct: type) -> dict[str, Any]:
        """The Struct's fields that the tables give. A nested Struct's tables lie alongside."""
        self._values = self._named_values()
        data = self._gather(struct)
        if not data:
            tables = ", ".join(f"{name}.csv" for name in self._wanted)
            raise InputError(f"{self._path}: holds none of the tables {tables}")
        unused = self._tables.keys() - {*map(plain, self._wanted), *_TOP_LEVEL_TABLES}
        for name in sorted(unused):
            file, sheet = self._tables[name]
            place = f"{file}[{sheet}]" if sheet else file
            log.warning("%s: this table is ignored%s", place, did_you_mean(name, self._wanted))
        return self._values | data

    def _gather(self, struct: type) -> dict[str, Any]:
        data: dict[str, Any] = {}
        single = []
        for key, field in fields_of(struct).items():
            item = bare(getattr(field.type, "item_type", field.type))
            if not isinstance(item, types.StructType):
                single.append(field.encode_name)
            elif item is not field.type:
                self._wanted.append(field.encode_name)
                if key in self._tables:
                    data[field.encode_name] = self._struct_rows(key, item.cls)
            elif (self._path / field.encode_name).is_dir():
                data[field.encode_name] = field.encode_name
            elif nested := self._gather(item.cls):
                data[field.encode_name] = nested
        return self._single_values(single) | data

    def _struct_rows(self, table: str, struct: type) -> list[Row]:
        fields = fields_of(struct).values()
        columns = {f.encode_name: _OTHER_HEADERS.get(f.encode_name, ()) for f in fields}
        rows = self._rows(table, columns, [f.encode_name for f in fields if f.required])
        if all(row.cells.get("id", "").endswith(".0") for row in rows):
            for row in rows:  # numeric ids that were saved as decimals
                row.cells["id"] = as_code(row.cells["id"])
        return rows

    def _rows(self, table: str, columns: dict[str, Any], required: list[str]) -> list[Row]:
        file, sheet = self._tables[table]
        options = structs.replace(self._options, sheet=sheet)
        rows, size = [], 0
        for row in read_table(file, options, columns, required):
            size += len(row.text)
            check_document_size(size, str(file), options)
            rows.append(row)
        return rows

    def _single_values(self, names: list[str]) -> dict[str, str]:
        """Takes these out of the named values. The rest belong to another Struct, or to none."""
        keys = [key for key in self._values if plain(key) in map(plain, names)]
        return {key: self._values.pop(key) for key in keys}

    def _named_values(self) -> dict[str, str]:
        values = {}
        columns = {"name": ("key", "setting", "field", "parameter"), "value": ()}
        for table in filter(self._tables.__contains__, _TOP_LEVEL_TABLES):
            for row in self._rows(table, columns, list(columns)):
                if row.fault or "name" not in row.cells:
                    raise InputError(f"{row.place}: {row.fault or 'name is missing'}")
                values[row.cells["name"]] = row.cells.get("value", "")
        return values
