"""What must hold of all advice, on simulated disruptions, whether or not anyone follows it."""

from collections import Counter, defaultdict
from itertools import groupby

import pytest

from railmon.agents.set_aside.rules import track_reserve
from railmon.engine.monitor import Monitor
from railmon.model.advice import Advice
from railmon.model.settings import Settings
from railmon.model.settings.regulation import RegulationSettings
from railmon.model.times import moment
from railmon.simulation.closed_loop import Trial
from railmon.simulation.policies import DoNothing, FollowRailmon, ParkNearest

SETTINGS = Settings()


class Audit:
    """Runs a policy, and checks the advice of a monitor of its own after every review."""

    def __init__(self, railway, policy):
        self.railway, self.policy = railway, policy
        self.monitor = Monitor(railway.network)
        self.heard, self.records = [], []

    def act(self, events):
        self.policy.act(events)
        self.heard += events
        records = self.monitor.process(events).records
        records += self.monitor.advance(moment(self.railway.now_s))
        self.records += records
        if any(isinstance(record, Advice) and record.train for record in records):
            self.check(self.standing())

    def standing(self):
        return [a.advice for a in self.monitor.snapshot(trains=False).advice if a.advice.train]

    def check(self, standing):
        network, trains = self.railway.network, self.railway.trains
        assert max(Counter(advice.train for advice in standing).values(), default=1) == 1
        assert all(trains[advice.train].freight for advice in standing if advice.train in trains)
        promised = [advice for advice in standing if advice.kind == "set_aside"]
        assert all(network.area_of[advice.station] == advice.area for advice in promised)
        places = {train.id: train.station for train in trains.values() if train.parked}
        places |= {advice.train: advice.station for advice in promised}
        taken = Counter(places.values())
        for station in {advice.station for advice in promised}:
            assert taken[station] <= track_reserve(network.stations[station], SETTINGS.set_aside)


def audited(trial, make_policy):
    audits = []

    def make(railway):
        audits.append(Audit(railway, make_policy(railway)))
        return audits[0]

    return trial.loss(make), audits[0]


def follow(railway):
    return FollowRailmon(railway, SETTINGS)


@pytest.mark.parametrize("kind", ["destination closed", "destination slow", "main line closed"])
def test_followed_advice_is_sound_steady_and_better_than_none(kind):
    trial = Trial(kind, seed=3)
    loss, audit = audited(trial, follow)
    assert loss.train_hours < 0.8 * trial.loss(lambda _: DoNothing()).train_hours
    assert audit.standing() == []
    told = defaultdict(list)
    for advice in audit.policy.advice:
        told[advice.train, advice.area].append((advice.kind, advice.station))
    assert len(told) > 5
    for sequence in told.values():
        measures = [step for step, _ in groupby(sequence) if step[0] != "withdrawn"]
        assert len(measures) == len(set(measures))


def test_ignored_advice_is_sound_and_the_same_after_a_restart_at_any_hour():
    _, audit = audited(Trial("destination closed", seed=0), lambda _: DoNothing())
    assert Counter(record.kind for record in audit.records)["set_aside"] > 5
    network, state, records = audit.railway.network, None, []
    for _, events in groupby(audit.heard, key=lambda event: event.time.hour):
        monitor = Monitor(network, state=state)
        records += monitor.process(events).records
        state = monitor.save()
    assert records + monitor.advance(audit.monitor.clock) == audit.records


def test_parking_at_the_nearest_station_is_no_straw_man():
    trial = Trial("destination closed", seed=0)
    nothing = trial.loss(lambda _: DoNothing())
    assert trial.loss(ParkNearest).train_hours < 0.6 * nothing.train_hours


def test_trains_waiting_for_two_full_sections_do_not_keep_each_other_out_for_ever():
    # Found at random: this once lost over 1,200 train-hours, against 268 with no regulation.
    no_detours = Settings(regulation=RegulationSettings(max_detour_min=0))
    loss = Trial("capacity cut", seed=5005).loss(lambda world: FollowRailmon(world, no_detours))
    assert loss.train_hours < 400
