"""Settings for the feed adapters."""

from typing import Annotated

from msgspec import Meta

from railmon.model.fields import PositiveCount
from railmon.model.settings.base import Group, about


class FeedSettings(Group, frozen=True):
    """The adapters for Digitraffic, TRUST and dislocation tables."""

    ahead_min: Annotated[
        float, Meta(ge=0, le=1e6), about("An actual time this far after its own poll is rejected.")
    ] = 10
    max_runs: Annotated[
        PositiveCount, about("The most runs that an adapter remembers; the stalest go first.")
    ] = 10_000
    max_cars: Annotated[
        PositiveCount, about("The most cars that are remembered from a dislocation table.")
    ] = 2_000_000
    max_record_bytes: Annotated[
        PositiveCount, about("The largest Digitraffic train or TRUST message.")
    ] = 5_000_000
