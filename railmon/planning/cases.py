"""Checks that every kind of planning case needs."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

from railmon.model.errors import InputError
from railmon.planning.effort import PLAN_VERSION


class _Named(Protocol):
    @property
    def id(self) -> str: ...


_Row = TypeVar("_Row", bound=_Named)


class RowError(InputError):
    """A fault in one row of a case. Whoever read the case can say where that row stands."""

    def __init__(self, row: object, cause: str, place: str = "") -> None:
        super().__init__(f"{place}: {cause}" if place else cause)
        self.row, self.cause = row, cause


def by_id(rows: Iterable[_Row], table: str) -> dict[str, _Row]:
    """A table's rows by id. An id that is repeated is an error."""
    found: dict[str, _Row] = {}
    for number, row in enumerate(rows, 1):
        if row.id in found:
            raise RowError(row, f"{row.id!r} is listed twice", f"{table} row {number}")
        found[row.id] = row
    return found


def require_version(version: int, what: str) -> None:
    if version > PLAN_VERSION:
        raise InputError(
            f"{what} version {version} needs a newer railmon; "
            f"this one reads up to version {PLAN_VERSION}"
        )
