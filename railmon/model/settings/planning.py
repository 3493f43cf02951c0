"""Settings for planning commands."""

from typing import Annotated

from railmon.model.fields import Amount, Positive, PositiveCount, Share
from railmon.model.settings.base import Group, about


class PlanningSettings(Group, frozen=True):
    """Planning commands."""

    time_limit_s: Annotated[
        Positive, about("A search stops after this long, with the best plan that it has.")
    ] = 45
    gap: Annotated[
        Share, about("A search stops once its plan is within this share of the bound.")
    ] = 0
    gamma_min: Annotated[
        Share, about("Fixed paths suit a block whose trains are at least this full.")
    ] = 0.71
    gamma_max: Annotated[
        Share, about("Fixed paths suit a block whose trains are at most this full.")
    ] = 0.85
    max_fixed_trains: Annotated[
        Amount, about("Fixed paths suit a block with at most this many trains a day.")
    ] = 2
    charge_empty_blocks: Annotated[
        bool, about("A block between neighbouring yards costs accumulation even with no cars.")
    ] = True
    cars_per_train: Annotated[Positive, about("Cars in a train on a link that gives none.")] = 60
    turnaround_hours: Annotated[
        Amount, about("A locomotive stands this long at each end of a section.")
    ] = 2
    crew_extra_hours: Annotated[
        Amount, about("A crew works this long on each trip besides running.")
    ] = 1.5
    crew_month_hours: Annotated[Positive, about("Hours that a crew works in a month.")] = 165
    routes_per_flow: Annotated[
        PositiveCount, about("`plan line` tries this many of each flow's shortest allowed routes.")
    ] = 3
