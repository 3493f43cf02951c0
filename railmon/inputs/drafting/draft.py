"""Puts a draft network together from a log, and from what is already known."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from msgspec import Struct, field
from msgspec.structs import replace

from railmon.inputs.drafting import limits
from railmon.inputs.drafting.hops import gather_hops
from railmon.inputs.drafting.journeys import Evidence, Journey, Pair, pair
from railmon.inputs.drafting.links import GivenLink, LinkDrafter
from railmon.inputs.drafting.places import misplaced
from railmon.inputs.drafting.sections import cut_sections
from railmon.inputs.drafting.traces import find_stations, trace_journeys
from railmon.inputs.drafting.traffic import Passage, section_passages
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


class Draft(Struct):
    """The network, and what was left out of it."""

    tables: NetworkTables
    skips: list[Pair]  # trains went straight between the two, and yet they are no neighbours
    misplaced: list[str]  # stations whose coordinates cannot be right


def draft_network(events: Iterable[Event], known: Known, settings: Settings) -> Draft:
    """The network that the events, taken in time order, imply. Guesses are marked on each row."""
    evidence = Evidence(events, settings.infer)
    stations, journeys = _stations_and_journeys(evidence, known, settings)
    if not stations:
        raise InputError("nothing to draft from: no station is named, and no GPS trace meets one")
    hops = gather_hops(journeys)
    wrong = misplaced(stations, hops, settings.trains.max_speed_kmh)
    stations |= {name: replace(stations[name], lat=None, lon=None) for name in wrong}
    drafter = LinkDrafter(hops, stations, known.links, settings)
    tables = NetworkTables(
        timezone=known.timezone, stations=list(stations.values()), links=drafter.links()
    )
    tables.sections = cut_sections(Network(tables).neighbours)
    passages = section_passages(Network(tables), journeys)
    tables.links = _with_tracks(tables, passages, known, settings)
    network = Network(tables)
    if journeys:
        tables.sections = [
            _with_limit(network, section, passages.get(section.id, []), settings)
            for section in tables.sections
        ]
    return Draft(tables, sorted(drafter.skips), wrong)


def _stations_and_journeys(
    evidence: Evidence, known: Known, settings: Settings
) -> tuple[dict[str, Station], list[Journey]]:
    catalogue = dict(known.stations)
    for name, (lat, lon) in evidence.places.items():
        station = catalogue.get(name) or Station(name)
        if station.lat is None:
            catalogue[name] = replace(station, lat=lat, lon=lon, guessed=("lat", "lon"))
    journeys = evidence.journeys
    if evidence.traces:
        if not (journeys or known.links or any(s.lat is not None for s in catalogue.values())):
            catalogue |= {s.id: s for s in find_stations(evidence.traces, settings.infer)}
        journeys += trace_journeys(evidence.traces, list(catalogue.values()), settings.infer)
    used = evidence.stations | {station for link in known.links for station in link}
    used |= {call.station for journey in journeys for call in journey.calls}
    return {name: catalogue.get(name) or Station(name) for name in sorted(used)}, journeys


def _with_tracks(
    tables: NetworkTables, passages: dict[str, list[Passage]], known: Known, settings: Settings
) -> list[Link]:
    single = {
        pair(*link)
        for section in tables.sections
        if limits.is_single_track(passages.get(section.id, []), settings.infer)
        for link in pairwise(section.stations)
    }
    links = []
    for link in tables.links:
        key = pair(link.start, link.end)
        tracks = known.links.get(key, GivenLink()).tracks
        guessed = link.guessed if tracks else (*link.guessed, "tracks")
        links.append(replace(link, tracks=tracks or (1 if key in single else 2), guessed=guessed))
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
