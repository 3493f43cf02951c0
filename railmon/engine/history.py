"""What a report may hear from the routing step, to review the runs once they are over."""

from collections.abc import Iterable
from typing import Protocol

from railmon.agents.restrictions import InForce
from railmon.agents.run import RunFacts


class History(Protocol):
    """It changes nothing that it is given."""

    def begin(self, now_s: float) -> None:
        """The clock, or minus infinity before any event. What came earlier is another report's."""

    def follow(self, facts: RunFacts) -> None:
        """A run is new or has changed. Its later reports go into these same facts."""

    def ended(self, facts: RunFacts, now_s: float) -> None:
        """The run is over, unless it is followed again."""

    def restricted(self, in_force: Iterable[InForce], now_s: float) -> None:
        """A notice has come, and these are all the restrictions that hold or are announced."""
