"""Judges, feature by feature, whether a network and a log have the data that it needs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Literal, NamedTuple

import networkx as nx

from railmon.agents.set_aside.rules import crew_load, station_fault, track_reserve
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.words import counted, listed

if TYPE_CHECKING:
    from railmon.evaluation.survey import Survey


class Verdict(NamedTuple):
    """`gaps` say what is missing, and what follows from that."""

    feature: str
    state: Literal["ready", "partly", "off"]
    gaps: list[str]


class _Gaps:
    def __init__(self) -> None:
        self.texts: list[str] = []
        self.notes: list[str] = []
        self.fatal = False

    def stops(self, condition: object, text: str) -> None:
        self.fatal |= bool(condition)
        self.limits(condition, text)

    def limits(self, condition: object, text: str) -> None:
        if condition:
            self.texts.append(text)

    def mentions(self, condition: object, text: str) -> None:
        """Optional data that is missing. The feature does its job without it."""
        if condition:
            self.notes.append(text)


def verdicts(network: Network, survey: Survey | None, settings: Settings) -> Iterator[Verdict]:
    """Without a `survey`, only the network is judged."""
    judge = _Judge(network, survey, settings)
    features = {
        "Saturation": judge.saturation,
        "Forecasts": judge.forecasts,
        "Car flows": judge.flows,
        "Rerouting": judge.rerouting,
        "Set-aside": judge.set_aside,
        "Map, GPS": judge.coordinates,
    }
    for feature, examine in features.items():
        examine(gaps := _Gaps())
        yield Verdict(
            feature,
            "off" if gaps.fatal else "partly" if gaps.texts else "ready",
            gaps.texts + gaps.notes,
        )


def network_doubts(network: Network) -> Iterator[str]:
    """What is allowed in a network, and yet is often a slip."""
    tables = network.tables
    if alone := [station for station, links in network.neighbours.items() if not links]:
        yield f"{counted(len(alone), 'station')} on no link: {listed(alone)}"
    if (parts := nx.number_connected_components(network.graph) - len(alone)) > 1:
        yield f"the links form {parts} separate parts, with no route between them"
    if short := [f"{link.start}-{link.end}" for link in tables.links if link.km == 0]:
        yield f"{counted(len(short), 'link')} of length 0: {listed(short)}"
    names = Counter(station.name for station in tables.stations if station.name)
    if shared := [name for name, count in names.items() if count > 1]:
        yield f"{counted(len(shared), 'name')} shared by stations, so use ids: {listed(shared)}"
    for table in ("stations", "links", "sections"):
        guesses = Counter(name for row in getattr(tables, table) for name in row.guessed)
        if guesses:
            parts_text = ", ".join(f"{name} of {count:,}" for name, count in guesses.items())
            yield f"guessed for {table}: {parts_text}"


class _Judge:
    def __init__(self, network: Network, survey: Survey | None, settings: Settings) -> None:
        self._network = network
        self._tables, self._survey, self._settings = network.tables, survey, settings
        self._stations, self._links = network.tables.stations, network.tables.links

    def _log_lacks(self, *names: str) -> bool:
        survey = self._survey
        return survey is not None and not any(survey.types[n] or survey.facts[n] for n in names)

    def saturation(self, gaps: _Gaps) -> None:
        sections, defaults = self._tables.sections, self._settings.saturation
        gaps.stops(not sections, "the network has no sections; `railmon network infer` drafts them")
        gaps.stops(self._log_lacks("position"), "the log has no positions")
        watched = {frozenset(link) for section in sections for link in pairwise(section.stations)}
        loose = [f"{k.start}-{k.end}" for k in self._links if {k.start, k.end} not in watched]
        gaps.limits(
            sections and loose,
            f"no section holds {counted(len(loose), 'link')}, so no load is counted there: "
            + listed(loose),
        )
        single = {frozenset((k.start, k.end)) for k in self._links if k.tracks == 1}
        assumed = [
            section.id
            for section in sections
            if section.headway_min is None
            and section.max_trains is None
            and single.isdisjoint(map(frozenset, pairwise(section.stations)))
        ]
        gaps.limits(
            assumed,
            f"no headway_min or max_trains for {counted(len(assumed), 'section')}, "
            f"so {defaults.headway_min:g} min is assumed: {listed(assumed)}",
        )

    def forecasts(self, gaps: _Gaps) -> None:
        gaps.stops(not self._links, "the network has no links")
        gaps.stops(self._log_lacks("position", "plan"), "the log has no positions or plans")
        if self._log_lacks("route"):
            gaps.limits(True, "no train has a plan or a destination, so the way ahead is unknown")
        elif self._log_lacks("timetable"):
            gaps.limits(True, "the log has no plans, so a train counts only once it has reported")
        untimed = sum(link.run_min is None for link in self._links)
        gaps.limits(
            untimed,
            f"no run_min for {counted(untimed, 'link')}, so the section's speed or "
            f"{self._settings.saturation.speed_kmh:g} km/h serves until trains have run there",
        )

    def flows(self, gaps: _Gaps) -> None:
        gaps.stops(self._log_lacks("car_flow"), "the log has no car_flow events")
        gaps.limits(
            not gaps.fatal and not any(flow.cars_per_day for flow in self._tables.flows),
            "no flow has cars_per_day, so each is learned from its events before it can alert",
        )

    def rerouting(self, gaps: _Gaps) -> None:
        gaps.stops(self._log_lacks("car_flow"), "the log has no car_flow events")
        bounded = [
            *(k.capacity_cars for k in self._links),
            *(s.capacity_cars for s in self._stations),
        ]
        gaps.limits(
            all(cars is None for cars in bounded),
            "no link or station has capacity_cars, so every route is taken to have room",
        )

    def set_aside(self, gaps: _Gaps) -> None:
        rules, total = self._settings.set_aside, len(self._stations)
        tracked = [s for s in self._stations if track_reserve(s, rules) is not None]
        needs = "tracks, trains_per_day and occupation_min"
        gaps.stops(not tracked, f"no station has {needs}")
        gaps.stops(self._log_lacks("freight"), "the log has no freight trains")
        if not tracked:
            return
        faults = [station_fault(station, rules) for station in tracked]
        gaps.stops(all(faults), f"no station qualifies; {tracked[0].id} has {faults[0]}")
        if qualified := {s.id for s, fault in zip(tracked, faults, strict=True) if not fault}:
            reach_km = rules.max_off_route_km
            near = nx.multi_source_dijkstra_path_length(
                self._network.graph, qualified, reach_km, "km"
            )
            say = gaps.limits if 2 * len(near) <= total else gaps.mentions
            say(
                len(near) < total,
                f"{counted(len(qualified), 'station')} can take a train, and {len(near):,} of "
                f"{total:,} are within {reach_km:g} km of one",
            )
        guessed = sum("tracks" in station.guessed for station in tracked)
        gaps.mentions(guessed, f"tracks are guessed at {counted(guessed, 'station')}: check them")
        gaps.mentions(
            len(tracked) < total,
            f"{total - len(tracked):,} of {total:,} stations lack {needs}, and are no candidates",
        )
        unchecked = sum(crew_load(station) is None for station in tracked)
        gaps.mentions(unchecked, f"crews go unchecked at {counted(unchecked, 'station')}")
        gaps.mentions(self._log_lacks("deadline"), "no train has a deadline, so cost is always km")

    def coordinates(self, gaps: _Gaps) -> None:
        unplaced = [s.id for s in self._stations if s.lat is None or s.lon is None]
        if len(unplaced) == len(self._stations):
            gaps.stops(True, "no station has lat and lon: GPS points are rejected")
        else:
            gaps.limits(
                unplaced,
                f"no lat and lon for {counted(len(unplaced), 'station')}, so GPS points "
                f"cannot snap to their links: {listed(unplaced)}",
            )
