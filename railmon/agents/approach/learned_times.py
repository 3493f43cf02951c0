"""What has been learned of each leg, for each kind of train.

A *kind* is a category, with or without a plan. A *slot* is one leg for one kind. Each slot belongs
to a *group* of like legs, whose mean stands in while the slot has seen few trains.
"""

import math
import mmap

import numpy as np
from msgspec import Struct, field

from railmon.agents.approach.calibration import Calibration
from railmon.agents.approach.corrections import Corrections
from railmon.agents.approach.services import Service, Services
from railmon.agents.network_index import STAND_GROUP, Floats, Ints, NetworkIndex
from railmon.model.settings.monitor import ForecastSettings
from railmon.model.times import MINUTE_S

# Groups: links, stands with no planned wait, then planned waits by length and by purpose.
FIRST_WAIT_GROUP = STAND_GROUP + 1
WAIT_BOUNDS_S = (5 * MINUTE_S, 30 * MINUTE_S)
PURPOSES = {None: 0, True: 1, False: 2}  # by Stop.commercial
GROUPS = FIRST_WAIT_GROUP + (len(WAIT_BOUNDS_S) + 1) * len(PURPOSES)

# Habits. EXCESS: time taken beyond the leg's nominal time, in units of its scale. KEEPS: an early
# train waits for its planned departure. UNREPORTED: the feed sends no report for the leg's point.
EXCESS, KEEPS, UNREPORTED = range(3)

_MAX_KINDS = 32
_SLOT_PRIOR_TRAINS = 1.5
_GROUP_PRIOR_LEGS = np.array([30.0, 30.0] + [3.0] * (GROUPS - FIRST_WAIT_GROUP))
_GROUP_MEMORY = 15  # times a slot's


def _group_priors() -> Floats:
    """With no history the plan holds, and a late train saves half of any long wait."""
    priors = np.zeros((3, GROUPS))
    priors[EXCESS, FIRST_WAIT_GROUP + len(PURPOSES) :] = -0.5
    priors[KEEPS] = 0.75
    return priors


class KindState(Struct):
    category: str
    planned: bool
    places: list[str]  # of the slots that have seen a train
    slots: bytes  # float64: (mean, count) by measure by place
    latest: bytes
    groups: bytes
    calibration: Calibration
    corrections: Corrections = field(default_factory=Corrections, name="pull")


class LearnedTimesState(Struct):
    kinds: list[KindState] = field(default_factory=list)
    services: dict[str, Service] = field(default_factory=dict)


class LearnedTimes:
    """Running means with a bounded memory, so that a lasting change takes over."""

    def __init__(self, network_index: NetworkIndex, settings: ForecastSettings) -> None:
        memory_trains = settings.memory_trains
        self._network_index = network_index
        self._memory = float(memory_trains)
        self._fading = 1 - _SLOT_PRIOR_TRAINS / memory_trains  # no prior once memory is full
        # A station has two slots: after the legs come the planned waits.
        self.wait_offset = len(network_index.leg_s)
        self.slots_per_kind = self.wait_offset + len(network_index.stand_legs)
        self.kinds: dict[tuple[str, bool], int] = {}
        # A slot's numbers lie together, to be read at once.
        self._rows: Floats = np.zeros((0, 2, 3))
        self._latest: Floats = np.zeros(0)  # the excess of each slot's last train
        self._groups: Floats = np.zeros((2, 3, 0))
        self.calibrations: list[Calibration] = []  # by kind
        self.corrections: list[Corrections] = []  # by kind
        self.services = Services(network_index, settings.max_services)

    @property
    def _slots(self) -> Floats:
        """Mean and count, by measure, by slot."""
        return self._rows.transpose(1, 2, 0)

    def kind(self, category: str, planned: bool) -> int:
        """The kind's number. Categories beyond the bound share one."""
        key = (category, planned)
        if key not in self.kinds and len(self.kinds) >= _MAX_KINDS:
            key = ("", planned)
        if key not in self.kinds:
            self.kinds[key] = len(self.kinds)
            self._rows = _grown(self._rows, self.slots_per_kind)
            self._latest = _grown(self._latest, self.slots_per_kind)
            fresh = np.stack([_group_priors(), np.tile(_GROUP_PRIOR_LEGS, (3, 1))])
            self._groups = np.concatenate([self._groups, fresh], 2)
            self.calibrations.append(Calibration())
            self.corrections.append(Corrections())
        return self.kinds[key]

    def expect(self, slots: Ints, groups: Ints) -> Floats:
        """One row per measure: each slot's own mean, drawn towards its group's."""
        means, counts = self._rows.take(slots, axis=0).transpose(1, 2, 0).copy()
        prior = self._groups[0].take(groups, axis=1)
        weights = counts / np.maximum(counts * self._fading + _SLOT_PRIOR_TRAINS, counts)
        expected: Floats = prior + (means - prior) * weights
        return expected

    def observe(self, measure: int, slots: Ints, groups: Ints, values: Floats) -> None:
        if len(values):
            _update(self._slots[:, measure], slots, values, self._memory)
            _update(self._groups[:, measure], groups, values, self._memory * _GROUP_MEMORY)

    def observe_excess(
        self, slots: Ints, groups: Ints, values: Floats, expected: Floats, ordinary: Floats
    ) -> None:
        """A time counts only as far as it is ordinary, or as the one before it bears it out.

        So one breakdown teaches little, and a stand that every train makes is learned at once.
        """
        before = self._latest[slots]
        low, high = np.fmin(expected - ordinary, before), np.fmax(expected + ordinary, before)
        self._latest[slots] = values
        _update(self._slots[:, EXCESS], slots, values.clip(low, high), self._memory)
        usual = self._groups[0, EXCESS, groups]
        values = values.clip(usual - ordinary, usual + ordinary)
        _update(self._groups[:, EXCESS], groups, values, self._memory * _GROUP_MEMORY)

    def _places(self) -> list[str]:
        stands = list(self._network_index.stand_legs)
        links = [f"link\t{start}\t{end}" for start, end in self._network_index.link_legs]
        return [f"stand\t{s}" for s in stands] + links + [f"wait\t{s}" for s in stands]

    def save(self) -> LearnedTimesState:
        places = self._places()
        kinds = []
        for (category, planned), kind in self.kinds.items():
            slots = self._slots[:, :, kind * len(places) : (kind + 1) * len(places)]
            seen = np.flatnonzero(slots[1].any(axis=0))
            groups = self._groups[:, :, kind * GROUPS : (kind + 1) * GROUPS]
            kinds.append(
                KindState(
                    category,
                    planned,
                    [places[slot] for slot in seen],
                    slots[:, :, seen].astype("<f8").tobytes(),
                    self._latest[kind * len(places) + seen].astype("<f8").tobytes(),
                    groups.astype("<f8").tobytes(),
                    self.calibrations[kind],
                    self.corrections[kind],
                )
            )
        return LearnedTimesState(kinds, self.services.by_key)

    def load(self, state: LearnedTimesState) -> None:
        """Take on what was learned, for the places that this network has."""
        slot_of = {place: slot for slot, place in enumerate(self._places())} if state.kinds else {}
        for saved in state.kinds:
            kind = self.kind(saved.category, saved.planned)
            slots = np.array([slot_of.get(place, -1) for place in saved.places], np.int64)
            values = np.frombuffer(saved.slots, "<f8").reshape(2, 3, len(slots))
            known = slots >= 0
            slots = kind * self.slots_per_kind + slots[known]
            self._slots[:, :, slots] = values[:, :, known]
            self._latest[slots] = np.frombuffer(saved.latest, "<f8")[known]
            groups = np.frombuffer(saved.groups, "<f8").reshape(2, 3, GROUPS)
            self._groups[:, :, kind * GROUPS : (kind + 1) * GROUPS] = groups
            self.calibrations[kind], self.corrections[kind] = saved.calibration, saved.corrections
        self.services.load(state.services)


def _grown(rows: Floats, more: int) -> Floats:
    """With rows of zeros added. Only used rows are written, so the rest take no memory."""
    shape = (len(rows) + more, *rows.shape[1:])
    # NumPy's own zeros come in huge pages, of which one used row would claim a whole one.
    pages = mmap.mmap(-1, 8 * math.prod(shape) + 8, access=mmap.ACCESS_COPY)
    grown = np.frombuffer(pages, count=math.prod(shape)).reshape(shape)
    used = np.flatnonzero(rows != 0)
    grown.put(used, rows.take(used))
    return grown


def _update(table: Floats, indices: Ints, values: Floats, memory: float) -> None:
    """Fold values into the means, which rest on at most `memory` earlier ones."""
    means, counts = table
    counts[indices] = np.minimum(counts[indices], memory)
    surprises = values - means[indices]
    np.add.at(counts, indices, 1.0)
    np.add.at(means, indices, surprises / counts[indices])
