"""Settings for the schedule of all trains, and for the advice that comes of it."""

from typing import Annotated

from msgspec import Meta

from railmon.model.fields import Amount, Positive, PositiveCount
from railmon.model.settings.base import Group, about, retired

# The schedule counts in whole numbers, which larger values would overflow.
_Weight = Annotated[float, Meta(ge=0.1, le=1000)]
_Minutes = Annotated[float, Meta(ge=0, le=100_000)]


class RegulationSettings(Group, frozen=True):
    """The schedule and train advice. Gains and charges are in weighted minutes."""

    min_wait_min: Annotated[
        Positive,
        about("A freight train that faces a shorter wait at a blockage may stand anywhere."),
    ] = 15
    max_hold_min: Annotated[
        Amount, about("The longest hold; a train that must wait longer is set aside.")
    ] = 90
    hold_notice_min: Annotated[
        Amount, about("A hold for a meet or an overtake is advised this long before the station.")
    ] = 30
    revise_min: Annotated[
        Positive, about("Advice is given again only if its time moves by at least this much.")
    ] = 20
    early_min: Annotated[
        Amount, about("After a long wait, a train aims to come this early for its turn.")
    ] = 10
    lift_min: Annotated[Amount, about("Time to make a set-aside train ready to leave.")] = 15
    lift_notice_min: Annotated[
        Amount, about("Lift advice comes this long before the train is to leave.")
    ] = 30
    resume_gap_min: Annotated[Amount, retired("trains leave a reopened line a headway apart")] = 8
    set_aside_cost_min: Annotated[
        Amount, about("The charge for the work of setting a train aside and lifting it.")
    ] = 20
    detour_cost_min: Annotated[Amount, about("The charge for sending a train round.")] = 15
    max_detour_min: Annotated[
        Amount, about("The most running time that a detour may add. 0: never send trains round.")
    ] = 360
    max_choices: Annotated[PositiveCount, retired("regulation.search_steps bounds a review")] = 40
    passenger_weight: Annotated[_Weight, about("What a passenger train's minute counts for.")] = 3
    freight_weight: Annotated[_Weight, about("What a freight train's minute counts for.")] = 1
    deadline_cost_min: Annotated[_Minutes, about("The charge for a missed deadline.")] = 240
    standing_cost: Annotated[
        Amount, about("The charge for each minute past min_wait_min that freight stands unplaced.")
    ] = 1
    reverse_min: Annotated[
        _Minutes, about("Time to reverse a train. It is charged as well as scheduled.")
    ] = 20
    min_gain_min: Annotated[_Minutes, about("A hold is advised only if it saves this much.")] = 3
    change_cost_min: Annotated[
        Amount, about("The charge for changing advice that has been given.")
    ] = 8
    hold_passenger_trains: Annotated[
        bool, about("Whether a passenger train may be advised to wait for another train.")
    ] = False
    search_steps: Annotated[
        PositiveCount, about("The most work for one plan. A million steps take about 20 ms.")
    ] = 20_000_000
    unfollowed_steps_per_min: Annotated[
        PositiveCount,
        about("While most advice goes unfollowed, the work on meets for each minute of events."),
    ] = 5_000
    trains_per_step: Annotated[
        PositiveCount,
        about("With more trains than this, routine plans are further apart, up to 30 minutes."),
    ] = 150
    stalled_min: Annotated[
        Positive, about("A train this overdue, with another stopped behind it, has stalled.")
    ] = 20
    full_station_min: Annotated[
        Positive, about("Warn if a full station will leave freight on the running line this long.")
    ] = 45
