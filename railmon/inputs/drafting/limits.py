"""Drafts a section's headway and limit from the way that trains share it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

from railmon.inputs.drafting.traffic import Passage, loads_on_entry
from railmon.model.settings.infer import InferSettings
from railmon.model.times import MINUTE_S

_LEAST_HEADWAY_MIN = 2.0
_LEAST_HEADWAYS = 5


def least_headway_min(passages: Sequence[Passage]) -> float | None:
    """How closely trains follow each other in: the closest twentieth of the gaps is set aside."""
    gaps = sorted(
        (second.enter_s - first.enter_s) / MINUTE_S
        for stream in _streams(passages, both_ways=False)
        for first, second in pairwise(stream)
        if first.legs[0].start == second.legs[0].start
    )
    if len(gaps) < _LEAST_HEADWAYS:
        return None
    return max(_LEAST_HEADWAY_MIN, math.floor(gaps[len(gaps) // 20]))


def ordinary_load(passages: Sequence[Passage], single_track: bool, settings: InferSettings) -> int:
    """The most trains on the section at once in ordinary running, and at least one.

    A timetable is workable, so its peak counts. Actual running may include a jam, so its rarest
    loads do not.
    """
    peak = 1
    for stream in _streams(passages, both_ways=single_track):
        loads = sorted(loads_on_entry((p.enter_s, p.leave_s) for p in stream))
        share = 1.0 if stream[0].planned else settings.ordinary_share
        peak = max(peak, loads[max(0, math.ceil(share * len(loads)) - 1)])
    return peak


def _streams(passages: Sequence[Passage], both_ways: bool) -> Iterable[list[Passage]]:
    """Plans and actuals are two accounts of the same trains, so they are never counted together."""
    streams = defaultdict(list)
    for passage in passages:
        streams[passage.planned, both_ways or passage.forward].append(passage)
    return streams.values()
