"""Reads the cells of an xlsx workbook as text."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, time
from typing import Any

from railmon.inputs.common.spelling import trimmed
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath, is_rereadable
from railmon.model.errors import InputError

_ZIP_MARK = b"PK\x03\x04"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_MOST_ROWS = 1_048_576  # of any sheet, by the format's own limit


class StoredNumber(str):
    """The text of a cell that a spreadsheet holds as a number. Its point is a decimal point."""


def is_workbook(path: FilePath) -> bool:
    if not is_rereadable(path):
        return False
    with open(path, "rb") as file:
        mark = file.read(len(_ZIP_MARK))
    if mark == _OLD_EXCEL_MARK:
        raise InputError(f"{path}: an xls or password-protected workbook; save it as xlsx or CSV")
    return mark == _ZIP_MARK


@contextmanager
def _opened(path: FilePath, options: ReadOptions) -> Iterator[Any]:
    import openpyxl

    # It warns of styles and extensions that it would drop on saving.
    warnings.filterwarnings("ignore", module="openpyxl")
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                size = sum(member.file_size for member in archive.infolist())
            if size > (limit := options.limits.max_workbook_bytes):
                raise InputError(
                    f"{path}: unpacks to over {limit:,} bytes, "
                    "which is past the limit inputs.max_workbook_bytes"
                )
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                yield book
        except InputError:
            raise
        except Exception as error:  # a damaged workbook fails in zip, XML or openpyxl's own ways
            raise InputError(f"{path}: not a readable xlsx workbook: {error}") from None


def sheet_names(path: FilePath, options: ReadOptions) -> list[str]:
    with _opened(path, options) as book:
        return [sheet.title for sheet in book.worksheets]


def sheet_rows(path: FilePath, sheet: str, options: ReadOptions) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its number."""
    with _opened(path, options) as book:
        cells = book[sheet]
        cells.reset_dimensions()  # some programs write a wrong size, which would hide rows
        for number, row in enumerate(cells.iter_rows(values_only=True), 1):
            if number > _MOST_ROWS:
                raise InputError(f"{path}: sheet {sheet!r} has over {_MOST_ROWS:,} rows")
            if any(texts := [_text(value) for value in row]):
                yield number, texts


def _text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else StoredNumber(value)
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else trimmed(str(value))
