"""The network as the pages draw it."""

from itertools import accumulate

from msgspec import Struct

from railmon.model.network import Network
from railmon.web.layout import place_bends, place_stations


class DrawnStation(Struct, array_like=True):
    id: str
    name: str
    x: float
    y: float
    area: str
    tracks: int | None


class DrawnSection(Struct):
    id: str
    stations: tuple[str, ...]
    km: list[float]  # of each station, from the first


class Diagram(Struct):
    stations: list[DrawnStation]
    links: list[tuple[str, str]]
    link_km: list[float]
    sections: list[DrawnSection]
    areas: list[str]
    shapes: list[tuple[str, str, list[list[float]]]]  # a link, and the x and y of its bends


def draw_network(network: Network) -> Diagram:
    places = place_stations(network)
    return Diagram(
        stations=[
            DrawnStation(
                *(s, network.name(s), round(x, 3), round(y, 3)),
                *(network.area_of[s], network.stations[s].tracks),
            )
            for s, (x, y) in places.items()
        ],
        links=[(link.start, link.end) for link in network.tables.links],
        link_km=[round(link.km, 2) for link in network.tables.links],
        sections=[
            DrawnSection(section.id, section.stations, _km_posts(network, section.stations))
            for section in network.sections.values()
        ],
        areas=network.areas,
        shapes=[
            (*link, bends.round(2).tolist()) for link, bends in place_bends(network, places).items()
        ],
    )


def _km_posts(network: Network, stations: tuple[str, ...]) -> list[float]:
    lengths = (link.km for link in network.links_along(stations))
    return [round(km, 2) for km in accumulate(lengths, initial=0.0)]
