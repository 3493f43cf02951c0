"""An area's sections, as a snapshot shows them."""

from railmon.agents.approach.area_forecast import AreaForecast
from railmon.agents.approach.hourly_zones import hours_ahead
from railmon.agents.network_index import NetworkIndex
from railmon.agents.saturation.limits import Traffic, headway_min
from railmon.model.settings import Settings
from railmon.model.snapshot import SectionView
from railmon.model.speed import section_speed_kmh


def section_views(
    network_index: NetworkIndex,
    settings: Settings,
    forecast: AreaForecast,
    traffic: dict[int, Traffic],
) -> list[SectionView]:
    views = []
    now_s, hours = forecast.now_s, settings.forecast.zones
    ahead = forecast.project_with_recurring()
    for section in forecast.sections:
        hourly = hours_ahead(section, ahead, hours)
        restricted_kmh = section.speed_kmh(now_s)
        model_kmh = section_speed_kmh(
            section.norm,
            len(section.runs),
            settings.saturation,
            restricted_kmh if restricted_kmh < section.norm.speed_kmh else None,
        )
        for direction in section.directions:
            views.append(
                SectionView(
                    id=section.id,
                    towards=network_index.directions[direction].stations[-1],
                    trains=len(section.runs),
                    limit=section.limit_at(now_s),
                    zones=hourly.zones[direction],
                    recurring=hourly.recurring[direction],
                    projected=hourly.projected,
                    limits=hourly.limits,
                    chance=hourly.chance,
                    room=hourly.room[direction],
                    area=network_index.directions[direction].area,
                    single_track=section.norm.single_track,
                    closed=section.closed(now_s),
                    train_ids=sorted(
                        run.facts.train
                        for run in section.runs.values()
                        if any(passage.direction == direction for passage in run.directions)
                    ),
                    speed_kmh=_tenths(traffic[direction].speed_kmh(section.norm.km)),
                    model_speed_kmh=round(model_kmh, 1),
                    entry_headway_min=_tenths(headway_min(traffic[direction].entries_s)),
                    exit_headway_min=_tenths(headway_min(traffic[direction].exits_s)),
                )
            )
    return views


def _tenths(value: float | None) -> float | None:
    return None if value is None else round(value, 1)
