"""Reads a DISPLIB problem, and puts a schedule in the form of a DISPLIB solution."""

from collections import defaultdict
from typing import Annotated, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta, Struct

from railmon.inputs.documents.loading import read_data
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath, display_name
from railmon.model.errors import InputError
from railmon.scheduling.problem import (
    HORIZON_S,
    MAX_OPS,
    NEVER,
    Cost,
    Operation,
    Problem,
    Schedule,
    build_problem,
    resource_names,
)

_Number = Annotated[int, Meta(ge=0, le=NEVER)]


class _Use(Struct, forbid_unknown_fields=True):
    resource: str
    release_time: _Number = 0


class _Operation(Struct, forbid_unknown_fields=True):
    min_duration: _Number
    successors: list[_Number]
    start_lb: _Number = 0
    start_ub: Annotated[int, Meta(ge=0)] | None = None
    resources: list[_Use] = []


class _Term(Struct, forbid_unknown_fields=True):
    type: Literal["op_delay"]
    train: _Number
    operation: _Number
    threshold: _Number = 0
    coeff: _Number = 0
    increment: _Number = 0


class _Document(Struct, forbid_unknown_fields=True):
    trains: list[Annotated[list[_Operation], Meta(min_length=1)]]
    objective: list[_Term]


class DispatchCase(NamedTuple):
    problem: Problem
    resource_names: list[str]


class Event(Struct, frozen=True):
    time: int
    train: int
    operation: int


class Solution(Struct, frozen=True):
    objective_value: int
    events: list[Event]


def load_displib(path: FilePath, options: ReadOptions | None = None) -> DispatchCase:
    """The problem in a JSON file, which may be gzipped. Raises InputError if it is malformed."""
    data = read_data(path, options or ReadOptions())
    try:
        if "events" in data and "trains" not in data:
            raise InputError("this is a DISPLIB solution; give the problem, which has `trains`")
        document = msgspec.convert(data, _Document)
        for number, train in enumerate(document.trains):
            _check_paths(number, train)
        _check_size(document)
        costs = _costs(document)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).rpartition(" - at `$.")
        text = f"{place.removesuffix('`')}: {cause}" if cause else place
        raise InputError(f"{display_name(path)}: not a DISPLIB problem: {text:.300}") from None
    except InputError as error:
        raise InputError(f"{display_name(path)}: {error}") from None
    trains = [
        [_operation(op, costs.get((number, place), [])) for place, op in enumerate(train)]
        for number, train in enumerate(document.trains)
    ]
    return DispatchCase(build_problem(trains), list(map(str, resource_names(trains))))


def as_solution(problem: Problem, schedule: Schedule) -> Solution:
    trains = np.searchsorted(problem.first_op, schedule.op, side="right") - 1
    places = schedule.op - problem.first_op[trains]
    events = map(Event, schedule.start_s.tolist(), trains.tolist(), places.tolist())
    return Solution(schedule.cost, list(events))


def _operation(op: _Operation, costs: list[Cost]) -> Operation:
    return Operation(
        duration_s=op.min_duration,
        uses=[(use.resource, use.release_time) for use in op.resources],
        successors=op.successors,
        earliest_s=op.start_lb,
        latest_s=NEVER if op.start_ub is None else min(op.start_ub, NEVER),
        costs=costs,
    )


def _check_paths(number: int, train: list[_Operation]) -> None:
    reached = {0}
    for place, op in enumerate(train):
        fault = ""
        if place not in reached:
            fault = "no operation leads to it, but only the first may be an entry"
        elif not op.successors and place < len(train) - 1:
            fault = "it has no successors, but only the last may be an exit"
        for successor in op.successors:
            if successor >= len(train):
                fault = f"successor {successor} does not exist; the last is {len(train) - 1}"
            elif successor <= place:
                fault = f"successor {successor} does not come after it"
        if fault:
            raise InputError(f"train {number}, operation {place}: {fault}")
        reached.update(op.successors)


def _costs(document: _Document) -> dict[tuple[int, int], list[Cost]]:
    costs = defaultdict(list)
    for number, term in enumerate(document.objective):
        if term.train >= len(document.trains):
            raise InputError(f"objective[{number}]: there is no train {term.train}")
        if term.operation >= len(document.trains[term.train]):
            raise InputError(
                f"objective[{number}]: train {term.train} has no operation {term.operation}"
            )
        costs[term.train, term.operation].append(Cost(term.threshold, term.coeff, term.increment))
    return costs


def _check_size(document: _Document) -> None:
    """No time or cost may overflow, even if all operations run one after another."""
    ops = [op for train in document.trains for op in train]
    if len(ops) > MAX_OPS:
        raise InputError(f"{len(ops):,} operations are past the limit of {MAX_OPS:,}")
    last_s = max((op.start_lb for op in ops), default=0)
    last_s += sum(op.min_duration for op in ops)
    last_s += sum(use.release_time for op in ops for use in op.resources)
    if last_s >= HORIZON_S:
        raise InputError(
            f"the last start_lb, all durations and all release times add up to {last_s:,}, "
            f"and must stay below {HORIZON_S:,}"
        )
    cost = sum(term.coeff * last_s + term.increment for term in document.objective)
    if cost >= NEVER:
        raise InputError(f"the objective could reach {cost:,}, and must stay below {NEVER:,}")
