"""Settings for saturation, forecasts and alerts."""

from typing import Annotated, Literal

from msgspec import Meta

from railmon.model.fields import Amount, Count, Positive, PositiveCount, Share
from railmon.model.settings.base import Group, about


class SaturationSettings(Group, frozen=True):
    """Section limits and the speed-density model."""

    headway_min: Annotated[Positive, about("Least headway of a section that gives none.")] = 8
    speed_kmh: Annotated[Positive, about("Running speed where the network gives none.")] = 60
    block_km: Annotated[
        Positive, about("Length of a signal block. Jam density is one train per block.")
    ] = 2
    speed_model: Annotated[
        Literal["power", "logarithmic"], about("How speed falls with density.")
    ] = "power"
    power_m: Annotated[Amount, about("The power model's m.")] = 3
    limit_line_factor: Annotated[
        float,
        Meta(ge=1, le=100),
        about("Under a speed limit, speed falls on a line to zero at this times jam density."),
    ] = 4


class ForecastSettings(Group, frozen=True):
    """Approach forecasts."""

    zones: Annotated[int, Meta(ge=1, le=48), about("Hourly zones to forecast.")] = 6
    step_min: Annotated[
        float, Meta(ge=1, le=60), about("Event time between reviews of forecasts and alerts.")
    ] = 5
    calm_step_min: Annotated[
        Positive, about("Event time between forecasts while an area has no trouble in sight.")
    ] = 30
    full_step_min: Annotated[
        Positive, about("Event time between forecasts for sections with room to spare.")
    ] = 90
    learn_min: Annotated[
        Positive, about("Event time between rounds of learning, until much is known.")
    ] = 30
    memory_trains: Annotated[
        PositiveCount, about("A place's learned times reflect about this many recent trains.")
    ] = 20
    max_services: Annotated[
        Count, about("The most train numbers whose own habits an area learns. 0 learns none.")
    ] = 2000
    expect_recurring: Annotated[
        bool, about("Count in the hourly zones the usual services that have no plan yet.")
    ] = True
    open_closure_hours: Annotated[
        Positive, about("A closure with no stated end is taken to last this much longer.")
    ] = 6
    estimate_weight: Annotated[
        Share, about("Weight of the operator's estimates, where the feed has them. 0 ignores them.")
    ] = 0.6
    warn_hours: Annotated[Positive, about("Warn of over-saturation up to this far ahead.")] = 3
    warn_over_min: Annotated[
        Amount, about("Warn only of over-saturation expected to last this long in all.")
    ] = 5
    warn_chance: Annotated[Share, about("Warn when over-saturation is at least this likely.")] = 0.6
    clear_chance: Annotated[Share, about("A warning may clear below this chance.")] = 0.3


class AlertSettings(Group, frozen=True):
    """When alerts fire and resolve."""

    clear_min: Annotated[
        Amount, about("A condition must stay clear this long before its alert resolves.")
    ] = 15
    feed_silent_min: Annotated[
        Positive, about("A live feed that sends nothing for this long raises an alert.")
    ] = 10
    max_per_10_min: Annotated[
        Count, about("An area's most new alerts in ten minutes; the rest are grouped. 0: no cap.")
    ] = 10
    max_shelve_hours: Annotated[Positive, about("The longest that an alert can be shelved.")] = 8
