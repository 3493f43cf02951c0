"""Prints a plan as text, JSON or CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from msgspec import json

from railmon.cli.output.terminal import Terminal, printable
from railmon.planning.effort import Limit, Proof

Cell: TypeAlias = str | float | None
Rows: TypeAlias = Iterable[Sequence[Cell]]

_FORMULA_STARTS = ("=", "+", "-", "@")
_MOST_LIMITS = 20


class Printer:
    def __init__(self, terminal: Terminal, as_json: bool, as_csv: bool) -> None:
        self.terminal = terminal
        self.say = terminal.say
        self._as_json, self._as_csv = as_json, as_csv

    def show(self, plan: object, table: Rows, describe: Callable[[], None]) -> None:
        """Print in the form that was asked for. `table` starts with its header."""
        if self._as_json:
            self.terminal.write(json.encode(plan) + b"\n")
        elif self._as_csv:
            text = io.StringIO()
            csv.writer(text).writerows(map(_csv_cell, row) for row in table)
            self.terminal.write(text.getvalue().encode())
        else:
            describe()

    def table(self, header: Sequence[str], rows: Rows) -> None:
        """After a blank line, with numbers to the right. No rows print nothing."""
        if not (cells := list(rows)):
            return
        columns = []
        for title, column in zip(header, zip(*cells, strict=True), strict=True):
            texts = [printable(text) for text in (title, *_texts(column))]
            width = max(map(len, texts))
            numeric = not any(isinstance(cell, str) for cell in column)
            columns.append([text.rjust(width) if numeric else text.ljust(width) for text in texts])
        self.say()
        for line in zip(*columns, strict=True):
            self.say(lead="  ".join(line).rstrip())

    def limits(self, title: str, limits: Sequence[Limit]) -> None:
        self.say()
        self.say(f"{title}:" if limits else f"{title}: none")
        for limit in limits[:_MOST_LIMITS]:
            self.say(str(limit), lead="  ")
        if len(limits) > _MOST_LIMITS:
            self.say(f"and {len(limits) - _MOST_LIMITS:,} more, which --json lists", lead="  ")

    def proof(self, proof: Proof | None, subject: str = "It") -> None:
        if proof:
            self.say(f"{subject} is {_verdict(proof)}, over {proof.covers}.")

    def warn_unless_optimal(self, proof: Proof | None) -> None:
        if proof and not proof.optimal:
            self.terminal.warn(f"railmon: the search stopped early, {_verdict(proof)}")


def _verdict(proof: Proof) -> str:
    if proof.optimal:
        return "proven optimal"
    return f"within {proof.gap:.2%} of the bound {proof.bound:,.1f}"


def _texts(column: Sequence[Cell]) -> list[str]:
    """A column's numbers all get the decimals that its finest needs, up to three."""
    numbers = [round(cell, 3) for cell in column if isinstance(cell, int | float)]
    decimals = next(d for d in range(4) if all(round(number, d) == number for number in numbers))
    return [f"{c:,.{decimals}f}" if isinstance(c, int | float) else c or "" for c in column]


def _csv_cell(cell: Cell) -> Cell:
    """A spreadsheet must not run a name as a formula, so such a name gets an apostrophe."""
    if isinstance(cell, str):
        cell = printable(cell)
        return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell
    return round(cell, 6) if isinstance(cell, float) else cell
