"""Reads and writes networks."""

import csv
import json
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from railmon.inputs.documents.loading import Document
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.tables import NetworkTables


def load_network(path: FilePath, options: ReadOptions | None = None) -> Network:
    """The network in a TOML or JSON file, a workbook, or a folder of tables."""
    document = Document(path, NetworkTables, options or ReadOptions())
    network = document.network()
    if not network.stations:
        raise InputError(f"{document.name}: the network has no stations")
    return network


def write_network(tables: NetworkTables, path: FilePath) -> None:
    """Writes JSON for a .json name, CSV tables for a folder or a name that ends in /, else TOML."""
    data = msgspec.json.decode(msgspec.json.encode(tables))
    for name, rows in data.items():
        if isinstance(rows, list):
            data[name] = [dict(sorted(row.items(), key=_guessed_last)) for row in rows]
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.is_dir() or str(path).endswith("/"):
        _write_folder(data, target)
    elif target.suffix.lower() == ".json":
        target.write_text(json.dumps(data, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    else:
        target.write_text(_toml(data), encoding="utf-8")


def _guessed_last(item: tuple[str, object]) -> bool:
    return item[0] == "guessed"


def _toml(data: dict[str, Any]) -> str:
    """Each row is a table of its own, so that rows can be appended to the file."""
    parts = [tomli_w.dumps({k: v for k, v in data.items() if not isinstance(v, list)})]
    for name, rows in data.items():
        for row in rows if isinstance(rows, list) else ():
            parts.append(f"[[{name}]]\n" + "".join(toml_line(*item) for item in row.items()))
    return "\n".join(parts)


def toml_line(key: str, value: object) -> str:
    """`key = value`, with a list on the one line."""
    return (
        f"{key} = {_inline(value)}\n"
        if isinstance(value, list | tuple)
        else tomli_w.dumps({key: value})
    )


def _inline(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"": value}).partition(" = ")[2].strip()


def _write_folder(data: dict[str, Any], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    tables = {name: rows for name, rows in data.items() if isinstance(rows, list)}
    tables["network"] = [{"name": k, "value": v} for k, v in data.items() if k not in tables]
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
            writer.writeheader()
            writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)


def _cell(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value
