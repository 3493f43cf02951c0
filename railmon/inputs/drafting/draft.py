"""Puts a draft network together from a log, and from what is already known."""

import math
from collections.abc import Iterable, Sequence

from msgspec import Struct, field
from msgspec.structs import replace

from railmon.inputs.drafting import limits
from railmon.inputs.drafting.hops import gather_hops
from railmon.inputs.drafting.journeys import Evidence, Pair, pair
from railmon.inputs.drafting.link_tracks import LinkTraffic
from railmon.inputs.drafting.links import GivenLink, LinkDrafter
from railmon.inputs.drafting.places import misplaced
from railmon.inputs.drafting.sections import cut_sections
from railmon.inputs.drafting.station_tracks import with_station_tracks
from railmon.inputs.drafting.strays import remove_strays
from railmon.inputs.drafting.traces import Tracing, ending_at, find_stations, without_strays
from railmon.inputs.drafting.traffic import Passage, Trip, lay_trips, section_passages
from railmon.model.capacity import section_norm
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import Link, NetworkTables, Section, Station


class Known(Struct, kw_only=True):
    """What need not be inferred. Of the `stations`, only those that are used enter the draft."""

    timezone: str = "UTC"
    stations: dict[str, Station] = field(default_factory=dict)
    links: dict[Pair, GivenLink] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)  # by station; may grow as events are read


class Draft(Struct):
    """The network, and what was left out of it."""

    tables: NetworkTables
    skips: list[Pair]  # trains went straight between the two, and yet they are no neighbours
    misplaced: list[str]  # stations whose coordinates cannot be right
    strays: list[str]  # stations that some train is taken to have reported by mistake


def draft_network(events: Iterable[Event], known: Known, settings: Settings) -> Draft:
    """The network that the events, taken in time order, imply. Guesses are marked on each row."""
    evidence = Evidence(events, settings)
    strays = remove_strays(evidence.journeys, settings.infer)
    catalogue = _catalogue(evidence, known)
    journeys, given = evidence.journeys, known.links
    traced: dict[Pair, GivenLink] = {}
    speed_kmh = settings.trains.max_speed_kmh
    if traces := [kept for t in evidence.traces if len(kept := without_strays(t, speed_kmh)) > 1]:
        gps_only = not (journeys or given)
        if gps_only and all(station.lat is None for station in catalogue.values()):
            catalogue |= {s.id: s for s in find_stations(traces, settings.infer)}
        terminals = [catalogue[name] for name in sorted(evidence.destinations & catalogue.keys())]
        traces = [ending_at(terminals, trace, settings.trains.yard_km) for trace in traces]
        tracing = Tracing(traces, list(catalogue.values()), gps_only, settings.infer)
        catalogue |= {station.id: station for station in tracing.added}
        journeys, traced = journeys + tracing.journeys, tracing.links()
        if gps_only:  # the traces were followed along the line, so they skip nothing
            given = dict.fromkeys(traced, GivenLink())
    used = evidence.stations | {station for link in given for station in link}
    used |= {call.station for journey in journeys for call in journey.calls}
    stations = {name: catalogue.get(name) or Station(name) for name in sorted(used)}
    stations = {id: replace(s, name=s.name or known.names.get(id)) for id, s in stations.items()}
    if not stations:
        raise InputError("nothing to draft from: no station is named, and no GPS trace meets one")
    hops = gather_hops(journeys)
    wrong = misplaced(stations, hops, speed_kmh)
    stations |= {name: replace(stations[name], lat=None, lon=None) for name in wrong}
    drafter = LinkDrafter(hops, stations, given, traced, settings)
    tables = NetworkTables(
        timezone=known.timezone, stations=list(stations.values()), links=drafter.links()
    )
    tables.sections = cut_sections(Network(tables).neighbours)
    trips = lay_trips(Network(tables), journeys)
    tables.links = _with_tracks(Network(tables), trips, known, settings)
    network = Network(tables)
    tables.stations = with_station_tracks(network, trips, settings.infer)
    passages = section_passages(network, trips)
    if journeys:
        tables.sections = [
            _with_limit(network, section, passages.get(section.id, []), settings)
            for section in tables.sections
        ]
    return Draft(tables, sorted(drafter.skips), wrong, strays)


def _catalogue(evidence: Evidence, known: Known) -> dict[str, Station]:
    """The listed stations, and the places that reports give to others."""
    catalogue = dict(known.stations)
    for name, (lat, lon) in evidence.places.items():
        station = catalogue.get(name) or Station(name)
        if station.lat is None:
            catalogue[name] = replace(station, lat=lat, lon=lon, guessed=("lat", "lon"))
    return catalogue


def _with_tracks(
    network: Network, trips: Sequence[Trip], known: Known, settings: Settings
) -> list[Link]:
    traffic = LinkTraffic(network, trips)
    given = {key: link.tracks for key, link in known.links.items() if link.tracks}
    single = traffic.single_links(given, settings.infer)
    links = []
    for link in network.tables.links:
        key = pair(link.start, link.end)
        tracks = given.get(key) or (1 if key in single else 2)
        stated = known.links.get(key, GivenLink()).following_trains
        following = stated or (traffic.following_trains(key) if tracks == 1 else 1)
        guessed = link.guessed if key in given else (*link.guessed, "tracks")
        guessed += ("following_trains",) if following > 1 and not stated else ()
        links.append(replace(link, tracks=tracks, following_trains=following, guessed=guessed))
    return links


def _with_limit(
    network: Network, section: Section, passages: Sequence[Passage], settings: Settings
) -> Section:
    """Traffic that runs every day cannot be an overload, whatever the formula says."""
    norm = section_norm(network, section, settings)
    headway_min = None if norm.single_track else limits.least_headway_min(passages)
    if headway_min and headway_min < norm.headway_min:
        section = replace(section, headway_min=headway_min, guessed=("headway_min",))
        norm = section_norm(network, section, settings)
    load = limits.ordinary_load(passages, norm.single_track, settings.infer)
    needed = load + max(1, math.floor(load * settings.infer.spare_share))
    if needed > norm.limit:
        section = replace(section, max_trains=needed, guessed=(*section.guessed, "max_trains"))
    return section
