"""Settings for choosing a station to set a train aside."""

from typing import Annotated

from railmon.model.fields import Amount, Positive
from railmon.model.settings.base import Group, about


class SetAsideSettings(Group, frozen=True):
    """Choosing a station to set a train aside."""

    min_crew_load: Annotated[
        Amount, about("The economic floor of the inspection crews' load, with the train added.")
    ] = 0.5
    max_crew_load: Annotated[
        Amount, about("The technical ceiling of the inspection crews' load, with the train added.")
    ] = 0.8
    track_load: Annotated[
        Positive, about("Share of the day that a track can be in use, where a station gives none.")
    ] = 0.75
    max_off_route_km: Annotated[
        Amount, about("The furthest that a train is parked from its route, where that is known.")
    ] = 50
