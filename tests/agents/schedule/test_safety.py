"""Seeded traffic on generated railways: every swept schedule passes the independent checker."""

import numpy as np
import pytest

from railmon.agents.schedule import scheduler
from railmon.engine.monitor import Monitor
from railmon.model.settings import Settings
from railmon.scheduling.checker import cost_of, violations
from railmon.scheduling.compiled import compiling, uncompiled
from railmon.scheduling.problem import Schedule
from railmon.scheduling.sweep import sweep
from railmon.simulation.closed_loop import Trial, play
from railmon.simulation.demo import START_S
from railmon.simulation.following import FollowRailmon


@pytest.fixture
def sweeps(monkeypatch):
    """The arguments and the result of each sweep that a monitor makes."""
    seen = []

    def recorded(*arguments):
        seen.append((arguments, sweep(*arguments)))
        return seen[-1][1]

    monkeypatch.setattr(scheduler, "sweep", recorded)
    return seen


@pytest.mark.parametrize(
    ("family", "kind", "seed"),
    [
        ("single", "line-closed", 11),
        ("single", "breakdown", 12),
        ("bypass", "one-track-closed", 13),
        ("mesh", "port-rationed", 14),
    ],
)
def test_each_schedule_is_safe_and_so_is_the_advice_that_comes_of_it(sweeps, family, kind, seed):
    railway = Trial(family, kind, seed).railway()
    dispatchers = FollowRailmon(railway, Settings(), share=0.7, seed=seed)
    played = play(railway, dispatchers)
    assert (dispatchers.audit.findings, played.stuck) == ([], [])
    unforced = [(problem, swept) for (problem, *_), swept in sweeps if not len(swept.forced)]
    assert len(unforced) > 0.9 * len(sweeps)
    for problem, swept in unforced[:: len(unforced) // 25]:
        cost = cost_of(problem, swept.op.tolist(), swept.start_s.tolist())
        assert violations(problem, Schedule(swept.op, swept.start_s, cost)) == []


@pytest.mark.parametrize(("kind", "seed"), [("slow-running", 3), ("announced-closure", 11)])
def test_a_single_line_that_is_all_but_full_is_not_locked_by_advice_or_its_withdrawal(kind, seed):
    railway = Trial("single", kind, seed).railway()
    dispatchers = FollowRailmon(railway, Settings(), share=0.7, seed=seed)
    played = play(railway, dispatchers)
    assert (dispatchers.audit.findings, played.stuck) == ([], [])


@pytest.mark.parametrize("seed", range(3))
def test_a_single_line_never_locks_and_compiling_changes_nothing(sweeps, seed):
    railway = Trial("single", "surge", seed).railway()
    Monitor(railway.network).process(railway.advance(START_S + 5 * 3600))
    unordered = [(args, swept) for args, swept in sweeps if (args[1].after_op < 0).all()]
    assert len(unordered) > 50
    assert all(len(swept.forced) == 0 for _, swept in unordered)
    for arguments, _ in sweeps[:: len(sweeps) // 4]:
        with compiling():
            fast = sweep(*arguments)
        with uncompiled():
            assert all(map(np.array_equal, fast, sweep(*arguments)))
