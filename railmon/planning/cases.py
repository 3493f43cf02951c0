"""Checks that every kind of planning case needs."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

from railmon.model.errors import InputError
from railmon.planning.effort import PLAN_VERSION


class _Named(Protocol):
    @property
    def id(self) -> str: ...


_Row = TypeVar("_Row", bound=_Named)


def by_id(rows: Iterable[_Row], table: str) -> dict[str, _Row]:
    """A table's rows by id. An id that is repeated is an error."""
    found: dict[str, _Row] = {}
    for number, row in enumerate(rows, 1):
        if row.id in found:
            raise InputError(f"{table} row {number}: {row.id!r} is listed twice")
        found[row.id] = row
    return found


def require_version(version: int, what: str) -> None:
    if version > PLAN_VERSION:
        raise InputError(
            f"{what} version {version} needs a newer railmon; "
            f"this one reads up to version {PLAN_VERSION}"
        )
