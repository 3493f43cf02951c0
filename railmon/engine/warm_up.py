"""Compiles the schedule's functions ahead of need, so that a live monitor never waits for that."""

from railmon.engine.monitor import Monitor
from railmon.model.events import Position, Tick
from railmon.model.network import Network
from railmon.model.tables import Link, NetworkTables, Station
from railmon.model.times import moment
from railmon.scheduling import search
from railmon.scheduling.compiled import compiling


def warm_up() -> None:
    """Run it in a thread of its own. Other threads schedule uncompiled until it is done."""
    tables = NetworkTables(stations=[Station("A"), Station("B")], links=[Link("A", "B", 10)])
    now = moment(1e9)
    trains = [Position(now, name, "A", "departure", destination="B") for name in "12"]
    import scipy.optimize  # noqa: F401 (the first blockage would wait for it)

    with compiling():
        Monitor(Network(tables)).process([*trains, Tick(now)])
        search.warm_up()
