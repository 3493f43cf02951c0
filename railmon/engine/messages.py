"""What the routing step tells an area: by direct calls in one process, or packed as bytes."""

from collections.abc import Sized
from typing import Protocol, TypeAlias

import msgspec
from msgspec import Struct

from railmon.agents.flows.advisor import FlowInput
from railmon.agents.flows.state import Reroute
from railmon.agents.notices import Notice
from railmon.agents.run import RunFacts, Scheduled
from railmon.model.events import Action, CarFlow, Restriction


class AreaInput(FlowInput, Protocol):
    """An area's whole input. Arguments may change after the call, so it copies what it keeps."""

    def place(self, now_s: float, facts: RunFacts, settled: bool) -> None:
        """Take up a run, or replace what is known of it. If not settled, a move follows."""

    def move(self, now_s: float, serial: int, point: int, time_s: float, passed: bool) -> None:
        """The run reached a further point; if `passed`, with no stop at that station."""

    def revise(self, serial: int, point: int, time_s: float) -> None:
        """Set the time of a point that the run has already reached."""

    def drop(self, now_s: float, serial: int) -> None:
        """The run has ended, or no longer concerns the area."""

    def clear(self, now_s: float) -> None:
        """Forget every run: the network was edited, and they are about to be placed anew."""

    def hear(self, now_s: float, event: CarFlow | Restriction | Action) -> None:
        """Take an event that is not about a train."""

    def expect(self, serial: int, scheduled: Scheduled | None) -> None:
        """Take what the schedule of all trains says of a run. None means that it never waits."""

    def notice(self, now_s: float, notice: Notice) -> None:
        """Write an alert or a piece of advice that was decided for the whole network."""

    def review(self, now_s: float, asked: bool) -> None:
        """Event time has reached a step, or a tick in the log has `asked` for a fresh look."""


class _Call(Struct, array_like=True):
    """A call of the method named by the tag. The fields are its arguments, in order."""


class _Place(_Call, tag="place"):
    now_s: float
    facts: RunFacts
    settled: bool


class _Move(_Call, tag="move", gc=False):
    now_s: float
    serial: int
    point: int
    time_s: float
    passed: bool


class _Revise(_Call, tag="revise"):
    serial: int
    point: int
    time_s: float


class _Drop(_Call, tag="drop"):
    now_s: float
    serial: int


class _Clear(_Call, tag="clear"):
    now_s: float


class _Hear(_Call, tag="hear"):
    now_s: float
    event: CarFlow | Restriction | Action


class _Review(_Call, tag="review"):
    now_s: float
    asked: bool


class _Expect(_Call, tag="expect"):
    serial: int
    scheduled: Scheduled | None


class _Notice(_Call, tag="notice"):
    now_s: float
    notice: Notice


class _ReviewFlows(_Call, tag="review_flows"):
    now_s: float


class _Reroute(_Call, tag="reroute"):
    now_s: float
    reroute: Reroute


_Message: TypeAlias = (
    _Place
    | _Move
    | _Revise
    | _Drop
    | _Clear
    | _Hear
    | _Review
    | _ReviewFlows
    | _Reroute
    | _Expect
    | _Notice
)
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[_Message]).decode
_LENGTH_BYTES = 4
_FRAME_CALLS = 64  # few enough to be packed, and later unpacked, within the processor's cache


def copy_facts(facts: RunFacts) -> RunFacts:
    """Only `times_s` is ever changed in place, so the other lists can be shared."""
    return msgspec.structs.replace(facts, times_s=facts.times_s.copy())


class Outbox:
    """An AreaInput that collects its calls, for an area in another process."""

    def __init__(self) -> None:
        self._calls: list[_Message] = []
        self._frames: list[bytes] = []
        self._keep = self._calls.append

    def place(self, now_s: float, facts: RunFacts, settled: bool) -> None:
        self._keep(_Place(now_s, copy_facts(facts), settled))

    def move(self, now_s: float, serial: int, point: int, time_s: float, passed: bool) -> None:
        self._keep(_Move(now_s, serial, point, time_s, passed))
        if len(self._calls) >= _FRAME_CALLS:
            self._end_frame()

    def revise(self, serial: int, point: int, time_s: float) -> None:
        self._keep(_Revise(serial, point, time_s))

    def drop(self, now_s: float, serial: int) -> None:
        self._keep(_Drop(now_s, serial))

    def clear(self, now_s: float) -> None:
        self._keep(_Clear(now_s))

    def hear(self, now_s: float, event: CarFlow | Restriction | Action) -> None:
        self._keep(_Hear(now_s, event))

    def review(self, now_s: float, asked: bool) -> None:
        self._keep(_Review(now_s, asked))

    def expect(self, serial: int, scheduled: Scheduled | None) -> None:
        self._keep(_Expect(serial, scheduled))

    def notice(self, now_s: float, notice: Notice) -> None:
        self._keep(_Notice(now_s, notice))

    def review_flows(self, now_s: float) -> None:
        self._keep(_ReviewFlows(now_s))

    def reroute(self, now_s: float, reroute: Reroute) -> None:
        self._keep(_Reroute(now_s, reroute))

    def take(self) -> bytes:
        """The calls so far as frames, or nothing. Frames can be joined end to end."""
        if self._calls:
            self._end_frame()
        frames, self._frames = self._frames, []
        return b"".join(frames)

    def _end_frame(self) -> None:
        frame = _encode(self._calls)
        self._calls.clear()
        self._frames += len(frame).to_bytes(_LENGTH_BYTES), frame


def deliver(frames: bytes, area: AreaInput, out: Sized) -> list[int]:
    """Make the calls that an Outbox collected.

    For each record that the area adds to `out`, which must be empty, it returns the call's number.
    """
    rest, made = memoryview(frames), 0
    causes: list[int] = []
    move, arguments = area.move, msgspec.structs.astuple
    while rest:
        end = _LENGTH_BYTES + int.from_bytes(rest[:_LENGTH_BYTES])
        for call in _decode(rest[_LENGTH_BYTES:end]):
            if type(call) is _Move:
                move(call.now_s, call.serial, call.point, call.time_s, call.passed)
            else:
                getattr(area, str(call.__struct_config__.tag))(*arguments(call))
            if out and len(out) > len(causes):
                causes += [made] * (len(out) - len(causes))
            made += 1
        rest = rest[end:]
    return causes
