"""Decides which column of a table gives which field, and says so."""

import logging
import re
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeAlias

from railmon.inputs.common.headers import LOOKS_LIKE, NO_FIELD, spellings
from railmon.inputs.common.spelling import plain
from railmon.inputs.opening.options import AmbiguousError
from railmon.inputs.parsing.names import did_you_mean, nearest, shown
from railmon.model.errors import InputError

log = logging.getLogger(__name__)

Columns: TypeAlias = Mapping[str, Sequence[str]]  # each field's name, and its other headers
ByWords: TypeAlias = Callable[[Sequence[str]], Mapping[str, str]]  # gives some headers a field

# Of two columns for one field, the one of the lower rank is used.
_MAPPED, _BY_WORDS, _OWN_NAME = range(3)
_MOST_NAMED = 50
_MOST_COLUMNS = 2000


class Layout:
    """The fields of one header row. `fields` has them by the columns' positions."""

    def __init__(self, place: str, headers: Sequence[str], columns: Columns) -> None:
        self.place, self.headers, self._columns = place, headers, columns
        self.fields: dict[int, str] = {}
        self._outranked: dict[int, str] = {}

    def __contains__(self, field: str) -> bool:
        return field in self.fields.values()

    def header_of(self, field: str) -> str:
        return next(self.headers[index] for index, name in self.fields.items() if name == field)

    def drop(self, *fields: str) -> None:
        self.fields = {index: name for index, name in self.fields.items() if name not in fields}

    def assign(self, ranked: Mapping[int, tuple[int, str]]) -> None:
        for index in sorted(ranked, key=lambda index: ranked[index][0]):
            field, header = ranked[index][1], self.headers[index]
            if field not in self:
                self.fields[index] = field
            elif spellings(rival := self.header_of(field))[0] == plain(header):
                raise AmbiguousError(
                    f"{self.place}: two columns give {field!r}, {shown(rival)} and "
                    f"{shown(header)}; rename or remove one"
                )
            else:
                self._outranked[index] = field
        self.fields = dict(sorted(self.fields.items()))

    def require(self, wanted: Mapping[str, str]) -> None:
        """`wanted` has the header that each field that must be there is looked for under."""
        for field, header in wanted.items():
            if field not in self:
                hint = did_you_mean(header, self._unused())
                raise InputError(f"{self.place}: no column {header!r}{hint}")

    def warn_of_rivals(self) -> None:
        for index, field in list(self._outranked.items())[:_MOST_NAMED]:
            if field in self:
                used, unused = shown(self.header_of(field)), shown(self.headers[index])
                log.warning("%s: %s is read from %s, and not %s", self.place, field, used, unused)

    def warn_of_unused(self) -> None:
        for header in self._unused()[:_MOST_NAMED]:
            hint = did_you_mean(header, self._missing())
            log.warning("%s: column %s is ignored%s", self.place, shown(header), hint)

    def explain(self, hinted: Collection[str], list_unused: bool) -> None:
        """For a log: which column became what, and which unused ones may be a `hinted` field."""
        used = {self.headers[index]: field for index, field in self.fields.items()}
        if any(plain(header) != plain(field) for header, field in used.items()):
            pairs = ", ".join(f"{shown(header)} as {field}" for header, field in used.items())
            log.warning("%s: read %s", self.place, pairs)
        self.warn_of_rivals()
        missing, others = self._missing(), []
        alike = [field for field in LOOKS_LIKE if field in hinted and field in missing]
        for header in self._unused()[:_MOST_COLUMNS]:
            fitting = (field for field in alike if re.search(LOOKS_LIKE[field], plain(header)))
            field = next(fitting, None) or nearest(header, missing)
            if not field or plain(field) == plain(header) or re.search(NO_FIELD, plain(header)):
                others.append(shown(header))
                continue
            missing = [other for other in missing if other != field]
            alike = [other for other in alike if other != field]
            log.warning(
                "%s: column %s is ignored; if it holds the %s, give --column %s",
                *(self.place, shown(header), field.replace("_", " ")),
                shlex.quote(f"{field}={' '.join(header[:200].split())}"),
            )
        if others and list_unused:
            named = ", ".join(others[:_MOST_NAMED])
            log.warning("%s: ignored %s; --column FIELD=HEADER reads a column", self.place, named)

    def _missing(self) -> list[str]:
        return [field for field in self._columns if field not in self]

    def _unused(self) -> list[str]:
        taken = self.fields.keys() | self._outranked.keys()
        return [text for index, text in enumerate(self.headers) if text and index not in taken]


class Matcher:
    """Knows a kind of table's headers, in any case, padding and punctuation.

    A header that `mapped` gives for a field is the only one for it. One that `saved` gives comes
    before the usual ones, where the table has it.
    """

    def __init__(
        self,
        columns: Columns,
        mapped: Mapping[str, str],
        saved: Mapping[str, str],
        by_words: ByWords | None,
    ) -> None:
        self.columns, self._by_words = columns, by_words
        self.mapped = {field: text for field, text in mapped.items() if field in columns}
        usual = {field: others for field, others in columns.items() if field not in self.mapped}
        self._ranked = {
            plain(other): (rank, field)
            for field, others in usual.items()
            for rank, other in reversed(list(enumerate(others, _OWN_NAME + 1)))
        }
        self._ranked |= {plain(field): (_OWN_NAME, field) for field in usual}
        given = {field: text for field, text in saved.items() if field in usual} | self.mapped
        self._ranked |= {plain(text): (_MAPPED, field) for field, text in given.items()}
        self._ranked.pop("", None)

    def known(self, headers: Sequence[str]) -> int:
        """How many different fields these would give."""
        return len({field for _, field in self._rank(headers).values()})

    def layout(self, place: str, headers: Sequence[str]) -> Layout:
        layout = Layout(place, headers, self.columns)
        layout.assign(self._rank(headers))
        return layout

    def _rank(self, headers: Sequence[str]) -> dict[int, tuple[int, str]]:
        headers = headers[:_MOST_COLUMNS]
        by_words = self._by_words(headers) if self._by_words else {}
        ranked = {}
        for index, header in enumerate(headers):
            whole, short = spellings(header)
            found = self._ranked.get(whole)
            # In a network or a case, a note such as "(miles)" may change what a figure means.
            if found is None and self._by_words and (noted := self._ranked.get(short)):
                found = noted[0] + len(self._ranked), noted[1]
            field = by_words.get(header)
            if field and field in self.columns and not (found and found[0] == _MAPPED):
                found = None if field in self.mapped else (_BY_WORDS, field)
            if found:
                ranked[index] = found
        return ranked
