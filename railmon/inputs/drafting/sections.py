"""Cuts a network into sections, from junction to junction."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from railmon.inputs.drafting.journeys import Pair, pair
from railmon.model.tables import Section


def cut_sections(neighbours: Mapping[str, Collection[str]]) -> list[Section]:
    """Sections that hold every link once. They end at junctions and at the ends of lines.

    A ring is cut in two, because a section lists each station once.
    """
    chains = []
    for chain in _chains(neighbours):
        middle = len(chain) // 2
        chains += [chain[: middle + 1], chain[middle:]] if chain[0] == chain[-1] else [chain]
    chains = sorted(chain if chain[0] < chain[-1] else chain[::-1] for chain in chains)
    alike = Counter((chain[0], chain[-1]) for chain in chains)
    taken: Counter[str] = Counter()
    sections = []
    for chain in chains:
        shared_ends = alike[chain[0], chain[-1]] > 1 and len(chain) > 2
        via = [chain[len(chain) // 2]] if shared_ends else []
        name = "-".join([chain[0], *via, chain[-1]])
        taken[name] += 1  # ids with hyphens of their own can still collide
        sections.append(Section(name if taken[name] == 1 else f"{name}#{taken[name]}", (*chain,)))
    return sections


def _chains(neighbours: Mapping[str, Collection[str]]) -> Iterator[list[str]]:
    walked: set[Pair] = set()
    # Junctions and line ends come first, so only a ring that stands alone starts elsewhere.
    for start in sorted(neighbours, key=lambda station: (len(neighbours[station]) == 2, station)):
        for second in sorted(neighbours[start]):
            if pair(start, second) in walked:
                continue
            chain = [start, second]
            while chain[-1] != start and len(neighbours[chain[-1]]) == 2:
                chain += [ahead for ahead in neighbours[chain[-1]] if ahead != chain[-2]]
            walked.update(map(pair, chain, chain[1:]))
            yield chain
