"""Settings for train tracking."""

from typing import Annotated

from railmon.model.fields import Amount, Positive, PositiveCount
from railmon.model.settings.base import Group, about


class TrainSettings(Group, frozen=True):
    """Train tracking."""

    silent_min: Annotated[
        Positive, about("A train is silent once its next report is this overdue.")
    ] = 120
    forget_hours: Annotated[
        Positive, about("A train stops counting this long after its last report, unless set aside.")
    ] = 24
    start_wait_min: Annotated[
        Positive, about("A planned train this late in starting is left out of the forecast.")
    ] = 120
    lateness_min: Annotated[
        Positive, about("Reports may arrive this late, or trail the end of their run for as long.")
    ] = 60
    backwards_min: Annotated[
        Amount, about("Reports out of route order by up to this are a clock fault, not a reversal.")
    ] = 10
    reuse_hours: Annotated[
        Positive, about("After this long unheard, a number that starts over is a new run.")
    ] = 6
    next_day_hours: Annotated[
        Positive, about("Plans or reports this far apart at one place belong to different runs.")
    ] = 20
    finished_min: Annotated[
        Positive, about("A train unheard this long where runs just end is taken to have finished.")
    ] = 30
    max_speed_kmh: Annotated[
        Positive, about("A report that implies more than this speed is an impossible jump.")
    ] = 350
    snap_km: Annotated[
        Positive, about("A GPS point further than this from every link is rejected.")
    ] = 5
    station_km: Annotated[
        Amount, about("A GPS point this near a station, along its link, is at the station.")
    ] = 0.5
    yard_km: Annotated[
        Amount, about("A train this near its origin or destination may be in the yard there.")
    ] = 5
    stalled_min: Annotated[
        Positive, about("A train whose reports stand still on the open line this long has stalled.")
    ] = 30
    max_trains: Annotated[PositiveCount, about("The most trains tracked at once.")] = 100_000
