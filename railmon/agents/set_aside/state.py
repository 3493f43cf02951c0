"""What the set-aside agent remembers between plans."""

from msgspec import Struct, field

from railmon.agents.schedule.orders import Order


class Given(Struct, omit_defaults=True):
    """An order that stands as advice."""

    order: Order
    id: str
    area: str
    trains: list[str]  # the numbers that it names: its own train's, then the awaited one's
    notice_s: float | None = None  # the end of the restriction behind it, as it was then stated
    accepted: bool = False

    @property
    def key(self) -> str:
        return f"train/{self.trains[0]}"


class SetAsideState(Struct):
    """Runs go by their serials, and each entry goes with its run or its blockage."""

    given: dict[int, Given] = field(default_factory=dict)
    planned: list[Order] = field(default_factory=list)  # holds not yet due, and trains set aside
    refused: dict[int, list[Order]] = field(default_factory=dict)  # declined, or not followed
    in_loop: dict[int, str] = field(default_factory=dict)  # where a train waited as it was told
    sent_round_s: dict[str, list[float]] = field(default_factory=dict)  # by first link of the way
    lifts: dict[str, int] = field(default_factory=dict)  # how many were advised, by cause
    alert_of: dict[int, str] = field(default_factory=dict)  # the alert that its wait answers
    followed_share: float = 1.0  # of recent holds
    pieces: int = 0
    searched_s: float = 0.0
    rests_until_s: float = 0.0  # while advice goes unfollowed, no full search before this
    blockages: dict[str, float] = field(default_factory=dict)  # each stated end at the last search
    unplaced: list[int] = field(default_factory=list)  # since then, those that got no station
