"""Settings for drafting a network from a log."""

from typing import Annotated

from railmon.model.fields import Amount, Count, Positive, PositiveCount, Share
from railmon.model.settings.base import Group, about


class InferSettings(Group, frozen=True):
    """Drafting a network from a log."""

    break_hours: Annotated[
        Positive, about("Two reports of a train this far apart say nothing about links.")
    ] = 6
    in_line_factor: Annotated[
        Positive, about("A hop is a skip if a way at most this many times as long joins its ends.")
    ] = 1.15
    detour_factor: Annotated[
        Positive, about("A hop is a skip if another way takes at most this many times as long.")
    ] = 1.4
    express_factor: Annotated[
        Positive, about("The same, where some train calls at both ends with stations between.")
    ] = 2.2
    stray_ratio: Annotated[
        Positive, about("A hop is a skip if this many times as many trains have stations between.")
    ] = 10
    curve_factor: Annotated[Positive, about("Track km for each km of straight line.")] = 1.1
    link_km: Annotated[Positive, about("The length of a link when nothing tells of any.")] = 10
    crossings: Annotated[
        PositiveCount, about("A stretch of single track takes the evidence of this many crossings.")
    ] = 2
    loop_min: Annotated[
        Positive, about("A timetabled stand this long shows that the station has a loop.")
    ] = 15
    yard_min: Annotated[
        Amount, about("A freight train takes up a track this long where it begins and ends.")
    ] = 30
    ordinary_share: Annotated[
        Share, about("The share of actual loads that is ordinary. The rest may be a jam.")
    ] = 0.95
    spare_share: Annotated[
        Amount, about("A drafted limit is this much above the ordinary load, and at least 1 above.")
    ] = 0.25
    station_km: Annotated[
        Positive, about("A GPS trace that comes this near a station calls at it.")
    ] = 1
    stand_min: Annotated[
        Positive, about("A train whose GPS points stay in one place this long is at a station.")
    ] = 2
    max_calls: Annotated[
        Count, about("Past this many calls, only journeys with a new hop are kept as evidence.")
    ] = 1_000_000
