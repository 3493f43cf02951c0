"""Settings for regulation advice."""

from typing import Annotated

from railmon.model.fields import Amount, Positive, PositiveCount
from railmon.model.settings.base import Group, about


class RegulationSettings(Group, frozen=True):
    """Regulation advice."""

    min_wait_min: Annotated[
        Positive, about("A train that faces a shorter wait than this gets no advice.")
    ] = 15
    max_hold_min: Annotated[
        Amount, about("The longest hold; a train that must wait longer is set aside.")
    ] = 30
    hold_notice_min: Annotated[
        Amount, about("A hold is advised once the train is this near to the bottleneck.")
    ] = 60
    revise_min: Annotated[
        Positive, about("Advice is given again only if its time moves by at least this much.")
    ] = 20
    early_min: Annotated[
        Amount, about("After a long wait, a train aims to come this early for its turn.")
    ] = 30
    lift_min: Annotated[Amount, about("Time to make a set-aside train ready to leave.")] = 15
    lift_notice_min: Annotated[
        Amount, about("Lift advice comes this long before the train is to leave.")
    ] = 30
    resume_gap_min: Annotated[
        Amount, about("Trains that waited go on this far apart once their restriction has ended.")
    ] = 8
    set_aside_cost_min: Annotated[
        Amount, about("The work of setting a train aside and lifting it, as minutes of delay.")
    ] = 20
    detour_cost_min: Annotated[
        Amount, about("The work of sending a train round, as minutes of delay.")
    ] = 15
    max_detour_min: Annotated[
        Amount, about("The most running time that a detour may add. 0: never send trains round.")
    ] = 360
    max_choices: Annotated[
        PositiveCount, about("The most trains that one review finds a measure for, urgent first.")
    ] = 40
