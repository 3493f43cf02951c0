"""What a train is told to do, in the terms that the schedule can follow."""

from typing import Literal, TypeAlias

from msgspec import Struct

OrderKind: TypeAlias = Literal["hold", "delay_forming", "set_aside", "lift", "detour"]


class Order(Struct, frozen=True, omit_defaults=True):
    """Wait at `station`, in a loop unless the train starts there; or, for a detour, turn off there.

    The wait lasts until `until_s`, in epoch seconds, and until run `after` has come or gone. With
    neither, it lasts as long as the blockage named by `cause`. `via` replaces the train's route
    from its first station to its last.
    """

    serial: int
    kind: OrderKind
    station: str
    until_s: float | None = None
    after: int | None = None
    via: tuple[str, ...] = ()
    cause: str | None = None


Orders: TypeAlias = frozenset[Order]
