"""A deployment's whole state, put together in one process. It only reads, and joins no group."""

from railmon.agents.flows.state import AdvisorState
from railmon.engine.area import AreaState
from railmon.engine.stages import AreaStage, RoutingStage
from railmon.engine.state import flow_states, pack, unpack
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Record, Snapshot, merge_snapshots
from railmon.streams.kafka import parts
from railmon.streams.kafka.admission import ROUTING_PARTITION, read_claims
from railmon.streams.kafka.area_job import AreaInput
from railmon.streams.kafka.broker import Broker
from railmon.streams.kafka.checkpoints import ROUTING_NAME, area_name, read_checkpoint
from railmon.streams.kafka.clients import reading
from railmon.streams.kafka.ledger import LedgerEntry, read_entries, route
from railmon.streams.kafka.topics import Topics


class Stages:
    """The routing step and every area. `positions` has the last entry that each area has taken."""

    def __init__(self, routing: RoutingStage, areas: dict[str, AreaStage]) -> None:
        self.routing, self.areas = routing, areas
        self.positions = dict.fromkeys(areas, -1)

    def take(self, entry: LedgerEntry, position: int) -> list[Record]:
        routed = route(self.routing, entry)
        records = list(routed.records)
        for area, messages in routed.messages.items():
            if position > self.positions[area]:
                records += self.areas[area].process(messages)
        return records

    def snapshot(self) -> Snapshot:
        """Without the trains and the stations."""
        areas = [area.snapshot(False, self.routing.clock) for area in self.areas.values()]
        return merge_snapshots([self.routing.snapshot(stations=False), *areas])

    def save(self) -> bytes:
        """As `Monitor.save` gives it."""
        return pack(unpack(self.routing.save()).routing, _states(self.areas))


def _states(areas: dict[str, AreaStage]) -> dict[str, AreaState]:
    return {name: unpack(area.save()).areas[name] for name, area in areas.items()}


async def read_stages(broker: Broker, network: Network, settings: Settings) -> Stages:
    """The state at the ledger's end: the checkpoints, and the work since them done again."""
    topics, slots = Topics(settings.kafka.prefix), (await read_claims(broker)).slots
    if unknown := [area for area in network.areas if area not in slots]:
        raise InputError(f"no worker has had area {unknown[0]}; give the workers' network")
    start = await read_checkpoint(broker, ROUTING_NAME, ROUTING_PARTITION)
    if start is None:
        raise InputError(f"topic {topics.checkpoints} holds no checkpoint of the routing step")
    stages = Stages(RoutingStage(network, settings, start.stage), {})
    for area in network.areas:
        found_area = await _read_area(broker, network, settings, area, slots[area], start.position)
        stages.areas[area], stages.positions[area] = found_area
    async with reading(broker, topics.ledger, 0, start.offset) as reader:
        async for found in read_entries(reader):
            stages.take(found.entry, found.position)
    return stages


async def with_areas_flows(
    routing: bytes, position: int, broker: Broker, network: Network, settings: Settings
) -> bytes:
    """A routing step's state at `position`, with a flow advisor that knows what the areas do."""
    slots, state = (await read_claims(broker)).slots, unpack(routing).routing
    areas = {
        area: (await _read_area(broker, network, settings, area, slots[area], position))[0]
        for area in network.areas
    }
    if state:
        state.flows = AdvisorState.taken_over(flow_states(_states(areas)))
    return pack(state, {})


async def _read_area(
    broker: Broker, network: Network, settings: Settings, area: str, slot: int, upto: int
) -> tuple[AreaStage, int]:
    """An area at the ledger position `upto` or after it, and the position of its checkpoint."""
    saved = await read_checkpoint(broker, area_name(slot), slot)
    stage = AreaStage(network, settings, area, saved.stage if saved else None)
    position, offset = (saved.position, saved.offset) if saved else (-1, 0)
    if position < upto:
        await _bring_up(stage, broker, slot, offset, range(position, upto))
    return stage, position


async def _bring_up(stage: AreaStage, broker: Broker, slot: int, offset: int, span: range) -> None:
    """Apply what was routed after the ledger position `span.start`, up to `span.stop`."""
    joiner = parts.Joiner(span.start)
    async with reading(broker, Topics(broker.settings.prefix).routed, slot, offset) as reader:
        while reader.lag:
            for record in await reader.read():
                part = parts.unpack(record.value, parts.Part)
                if part.position > span.stop:
                    return
                if payload := joiner.add(part):
                    stage.process(parts.unpack(payload, AreaInput).messages)
