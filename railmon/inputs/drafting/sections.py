"""Cuts a network into sections, from junction to junction."""

from collections import Counter
from collections.abc import Collection, Container, Iterator, Mapping
from itertools import pairwise
from typing import TypeVar

from railmon.model.tables import Section

Node = TypeVar("Node", str, int)


def cut_sections(neighbours: Mapping[str, Collection[str]]) -> list[Section]:
    """Sections that hold every link once. They end at junctions and at the ends of lines.

    A ring is cut in two, because a section lists each station once.
    """
    lines = []
    for chain in chains(neighbours):
        middle = len(chain) // 2
        lines += [chain[: middle + 1], chain[middle:]] if chain[0] == chain[-1] else [chain]
    lines = sorted(chain if chain[0] < chain[-1] else chain[::-1] for chain in lines)
    alike = Counter((chain[0], chain[-1]) for chain in lines)
    taken: Counter[str] = Counter()
    sections = []
    for chain in lines:
        shared_ends = alike[chain[0], chain[-1]] > 1 and len(chain) > 2
        via = [chain[len(chain) // 2]] if shared_ends else []
        name = "-".join([chain[0], *via, chain[-1]])
        taken[name] += 1  # ids with hyphens of their own can still collide
        sections.append(Section(name if taken[name] == 1 else f"{name}#{taken[name]}", (*chain,)))
    return sections


def chains(
    neighbours: Mapping[Node, Collection[Node]], stops: Container[Node] = ()
) -> Iterator[list[Node]]:
    """The unbranched stretches of a graph. Each of the `stops` ends a stretch too."""

    def is_inner(node: Node) -> bool:
        return len(neighbours[node]) == 2 and node not in stops

    walked: set[frozenset[Node]] = set()
    # Junctions and line ends come first, so only a ring that stands alone starts elsewhere.
    for start in sorted(sorted(neighbours), key=is_inner):
        for second in sorted(neighbours[start]):
            if frozenset((start, second)) in walked:
                continue
            chain = [start, second]
            while chain[-1] != start and is_inner(chain[-1]):
                chain += [ahead for ahead in neighbours[chain[-1]] if ahead != chain[-2]]
            walked.update(map(frozenset, pairwise(chain)))
            yield chain
