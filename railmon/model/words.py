"""Small pieces of English for sentences that dispatchers read."""

from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    """Such as "1 train" or "3 trains"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def listed(names: Sequence[str], most: int = 4) -> str:
    """Such as "A, B and C", or "A, B, C, D and 3 more"."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
