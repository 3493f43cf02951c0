"""A record that gave no event. Any stage may hand one on in place of its usual type."""

from msgspec import Struct

from railmon.model.errors import InputError

DATED_AHEAD = "dated_ahead"


class AmbiguousStationError(InputError):
    """The text fits several stations."""


class Unreadable(Struct):
    """A record that gave no event. `fault` names its counter, if it is a known kind of fault."""

    place: str
    cause: str
    text: str
    fault: str | None = None

    @classmethod
    def of(cls, error: InputError, place: str, text: str) -> "Unreadable":
        ambiguous = isinstance(error, AmbiguousStationError)
        return cls(place, str(error), text, "ambiguous_station" if ambiguous else None)
