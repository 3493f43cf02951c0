"""Tells an edited network from another railway's, which would wipe a saved state's trains."""

from collections.abc import Iterable

from railmon.engine.state import unpack
from railmon.model.network import Network

_LEAST_KEPT_SHARE = 0.5
_NAMED_STATIONS = 3


def other_railway(state: bytes, network: Network, seen: Iterable[str] = ()) -> str | None:
    """Why a monitor's or a routing stage's state does not belong to `network`, or None if it does.

    It belongs if the network keeps at least half of its stations. A state that does not list them
    is judged by its trains' routes and by `seen`, the stations of events taken since it was saved.
    """
    routing = unpack(state).routing
    if routing is None:
        return None
    on_routes = (station for facts, _ in routing.registry.trains for station in facts.stations)
    stations = set(routing.stations) or {*on_routes, *seen}
    missing = sorted(stations - network.stations.keys())
    if len(stations) - len(missing) >= _LEAST_KEPT_SHARE * len(stations):
        return None
    return (
        f"the saved state is of another railway: the network lacks {len(missing)} of its "
        f"{len(stations)} stations, such as {', '.join(missing[:_NAMED_STATIONS])}"
    )
