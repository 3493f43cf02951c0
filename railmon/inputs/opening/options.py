"""What a user may say about files whose form cannot be told from their content."""

import re
from collections.abc import Iterable
from typing import Literal, TypeAlias
from zoneinfo import ZoneInfo

from msgspec import Struct, field, structs

from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings.inputs import InputSettings

DateOrder: TypeAlias = Literal["dmy", "mdy"]
DecimalMark: TypeAlias = Literal["point", "comma"]


class AmbiguousError(InputError):
    """A file can be read in two ways. It stops the run, and names the option that settles it."""


def column_mapping(texts: Iterable[str]) -> dict[str, str]:
    """The headers by field, from texts such as "train=Train No"."""
    pairs = [text.partition("=") for text in texts]
    if not all(field and header for field, _, header in pairs):
        raise InputError("--column takes FIELD=HEADER, such as train=TrainNo")
    return {re.sub("[ -]", "_", field.strip().lower()): header for field, _, header in pairs}


class ReadOptions(Struct, frozen=True, kw_only=True):
    """Whatever is None is detected. `columns` maps a field's name to the header that holds it.

    Readers put into `station_names`, if it is given, the names that a log has beside its codes.
    """

    format: str | None = None
    encoding: str | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    station_names: dict[str, str] | None = None
    limits: InputSettings = field(default_factory=InputSettings)

    @property
    def saved_columns(self) -> dict[str, str]:
        """The mapping in the settings, which holds for each log table that has its headers."""
        return column_mapping(self.limits.columns)

    @property
    def zone(self) -> ZoneInfo:
        """The zone of times that are written without an offset."""
        try:
            return ZoneInfo(self.timezone or "UTC")
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"timezone {self.timezone!r} is unknown; use a name such as Europe/Helsinki"
            ) from None

    def for_network(self, network: Network | None) -> "ReadOptions":
        """These options with the network's timezone, unless they name their own."""
        if self.timezone or network is None:
            return self
        return structs.replace(self, timezone=network.tables.timezone)
