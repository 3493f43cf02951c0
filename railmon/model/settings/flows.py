"""Settings for car flows."""

from typing import Annotated

from msgspec import Meta

from railmon.model.fields import Amount, Count, Positive, PositiveCount
from railmon.model.settings.base import Group, about


class FlowSettings(Group, frozen=True):
    """Car flows, and the routing of surplus cars."""

    band_sigmas: Annotated[
        float, Meta(ge=1, le=20), about("Half-width of the expected band, in standard deviations.")
    ] = 4.2
    min_ratio: Annotated[
        float,
        Meta(ge=1.05, le=4),
        about("A surplus is over this many times what was expected; a shortfall, the reverse."),
    ] = 1.5
    min_trainloads: Annotated[
        Amount, about("The least surplus or shortfall, in the flow's own usual groups.")
    ] = 2.5
    min_oversize_cars: Annotated[
        Amount, about("A single group is a surplus only with this many cars over the usual size.")
    ] = 10
    cars_per_train: Annotated[
        Positive, about("A flow's trainload, until its own groups have been seen.")
    ] = 60
    learn_days: Annotated[
        int, Meta(ge=1, le=28), about("A flow without cars_per_day is judged after this long.")
    ] = 2
    learn_groups: Annotated[
        int, Meta(ge=2, le=100), about("It must also have had this many groups.")
    ] = 5
    history_days: Annotated[
        int, Meta(ge=28, le=366), about("History kept for each flow. An idle flow is then dropped.")
    ] = 42
    adapt_days: Annotated[
        int, Meta(ge=1, le=21), about("A change that lasts this long becomes the flow's normal.")
    ] = 7
    off_time_hours: Annotated[
        int, Meta(ge=1, le=12), about("A group this far from every usual time is off time.")
    ] = 2
    start_up_hours: Annotated[
        Amount, about("Unlisted flows first seen this soon after the start are not unplanned.")
    ] = 24
    settled_days: Annotated[
        Amount,
        about("Where most flows are unlisted, one is unplanned after this long with no new flow."),
    ] = 3
    max_flows: Annotated[
        PositiveCount, about("The most unlisted flows watched in one area. The rest are counted.")
    ] = 5000
    wait_cost: Annotated[
        Amount, about("Live advice: cost of a car-minute at a station that gives none, in km run.")
    ] = 0.2
    advice_hours: Annotated[
        float, Meta(ge=1, le=72), about("Live advice sends cars off within this many hours.")
    ] = 24
    min_move_cars: Annotated[
        PositiveCount, about("Live advice waits until at least this many cars can go together.")
    ] = 30
    max_variables: Annotated[
        Count, about("`reroute`: the largest exact model to solve. 0: the quick search only.")
    ] = 40_000
    max_nodes: Annotated[
        PositiveCount, about("`reroute`: the most branch-and-bound nodes in one exact model.")
    ] = 2000
