"""What every group of settings has in common."""

from msgspec import Meta, Struct


class Group(Struct, frozen=True, forbid_unknown_fields=True):
    """A misspelt setting is an error, never a silent default."""


def about(description: str) -> Meta:
    """Documents a setting, as in `Annotated[Positive, about("...")]`."""
    return Meta(description=description)


def retired(reason: str) -> Meta:
    """Marks a setting that is still accepted, with a note, and has no effect."""
    return Meta(description=f"No longer used: {reason}.", extra={"retired": True})
