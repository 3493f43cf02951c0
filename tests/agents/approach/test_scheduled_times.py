"""The schedule of all trains puts floors under a train's own forecast."""

from math import nan

from railmon.agents.approach.forecaster import Forecaster, ForecasterState
from railmon.agents.network_index import NetworkIndex
from railmon.agents.restrictions import Restrictions
from railmon.agents.run import Run, RunFacts
from railmon.model.settings import Settings
from tests.engine.line import at, network

NOW_S = at("08:00").timestamp()


def forecast_min(*schedules_min):
    """Minutes to each point, for trains that have just left A for C, an hour a link."""
    net, settings = network(), Settings()
    index = NetworkIndex(net, settings)
    forecaster = Forecaster(index, settings, Restrictions(net), ForecasterState())
    runs = []
    for serial, minutes in enumerate(schedules_min):
        facts = RunFacts(serial, str(serial), tuple("ABC"), [nan, NOW_S, *[nan] * 4], point=1)
        runs.append(Run(facts, index.route(facts.stations), "west"))
        forecaster.admit(runs[-1])
        runs[-1].floors = [(point, NOW_S + 60 * minute) for point, minute in minutes.items()]
    predicted = forecaster.predict(runs, NOW_S, ())
    return [(predicted.of(i) / 60).tolist() for i in range(len(runs))]


def test_a_scheduled_wait_delays_the_rest_of_that_run_alone():
    assert forecast_min({3: 80}, {}) == [
        [0, 60, 80, 140, 140],
        [0, 60, 60, 120, 120],
    ]


def test_the_schedule_neither_hastens_a_train_nor_moves_its_last_report():
    assert forecast_min({1: 30, 2: 50, 3: 50, 4: 100, 6: 500}, {})[:1] == [[0, 60, 60, 120, 120]]
