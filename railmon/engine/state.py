"""The stored form of the monitor's state: versioned msgpack."""

from collections.abc import Mapping

import msgspec
from msgspec import Struct, field

from railmon.agents.flows.state import AdvisorState, FlowsState
from railmon.engine.area import AreaState
from railmon.engine.router import RoutingState
from railmon.model.errors import InputError

STATE_VERSION = 1


class _Heading(Struct):
    railmon_state: int


class State(_Heading):
    """A whole monitor's state, or one stage's part of it."""

    routing: RoutingState | None = None
    areas: dict[str, AreaState] = field(default_factory=dict)


def pack(routing: RoutingState | None, areas: dict[str, AreaState]) -> bytes:
    return msgspec.msgpack.encode(State(STATE_VERSION, routing, areas))


def flow_states(areas: Mapping[str, AreaState]) -> dict[str, FlowsState]:
    return {name: area.flows for name, area in areas.items() if area.flows}


def _with_flow_advisor(state: State) -> State:
    """A state from before the flow advisor gives it whatever its areas hold."""
    if state.routing and state.routing.flows is None:
        state.routing.flows = AdvisorState.taken_over(flow_states(state.areas))
    return state


def unpack(data: bytes | None) -> State:
    """No data gives the state before any event."""
    if data is None:
        return State(STATE_VERSION)
    try:
        version = msgspec.msgpack.decode(data, type=_Heading).railmon_state
        if version <= STATE_VERSION:
            return _with_flow_advisor(msgspec.msgpack.decode(data, type=State))
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"not a saved railmon state, or a damaged one: {error}") from None
    raise InputError(
        f"state format version {version} needs a newer railmon; "
        f"this one reads up to version {STATE_VERSION}"
    )
