"""What must hold of all advice on simulated disruptions."""

from itertools import groupby

from railmon.engine.monitor import Monitor
from railmon.model.advice import Advice
from railmon.model.settings import Settings
from railmon.model.times import moment
from railmon.simulation.closed_loop import Trial, play
from railmon.simulation.following import FollowRailmon


def test_advice_is_the_same_after_a_restart_at_any_hour():
    railway = Trial("double", "port-closed", seed=0).railway()
    dispatchers = FollowRailmon(railway, Settings(), share=0.7)
    play(railway, dispatchers)
    assert sum(isinstance(record, Advice) for record in dispatchers.records) > 5
    state, records = None, []
    for _, events in groupby(dispatchers.heard, key=lambda event: event.time.hour):
        monitor = Monitor(railway.network, state=state)
        records += monitor.process(events).records
        state = monitor.save()
    assert records + monitor.advance(moment(railway.now_s)) == dispatchers.records
