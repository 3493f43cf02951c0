"""A dispatch schedule as text and as a table."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from railmon.cli.dispatch_running import Outcome
from railmon.cli.output.plan_printing import Cell, Printer
from railmon.inputs.documents.displib import DispatchCase, as_solution
from railmon.model.words import counted, listed
from railmon.scheduling.problem import Schedule

_MOST_TRAINS, _MOST_WAITS = 20, 10


class Stay(NamedTuple):
    """A train in one operation. From `ready_s` to `end_s` it waits for the train `waits_for`."""

    train: int
    operation: int
    resources: list[str]
    start_s: int
    ready_s: int
    end_s: int
    waits_for: int | None
    cost: int


def stays_of(case: DispatchCase, schedule: Schedule) -> Iterator[Stay]:
    """Train by train. An exit is given no length."""
    problem = case.problem
    by_train: dict[int, list[Stay]] = defaultdict(list)
    # By resource: the train that releases it last so far, and when.
    released: dict[int, tuple[int, int]] = {}
    running: dict[int, int] = {}
    for op, event in zip(schedule.op.tolist(), as_solution(problem, schedule).events, strict=True):
        train, now_s = event.train, event.time
        resources = problem.use_resource[problem.first_use[op] : problem.first_use[op + 1]].tolist()
        if (left := running.get(train)) is not None:
            stay = by_train[train][-1]
            ready_s = int(max(stay.start_s + problem.duration_s[left], problem.earliest_s[op]))
            ahead = (released[resource] for resource in resources if resource in released)
            waits_for = next((t for at_s, t in ahead if t != train and at_s == now_s), None)
            by_train[train][-1] = stay._replace(
                ready_s=ready_s, end_s=now_s, waits_for=waits_for if now_s > ready_s else None
            )
            for use in range(problem.first_use[left], problem.first_use[left + 1]):
                resource, at_s = int(problem.use_resource[use]), now_s + problem.use_release_s[use]
                if at_s >= released.get(resource, (0, 0))[0]:
                    released[resource] = int(at_s), train
        running[train] = op
        cost = sum(
            int(problem.cost_fixed[term] + problem.cost_per_s[term] * late_s)
            for term in range(problem.first_cost[op], problem.first_cost[op + 1])
            if (late_s := now_s - problem.cost_from_s[term]) >= 0
        )
        names = [case.resource_names[resource] for resource in dict.fromkeys(resources)]
        by_train[train].append(Stay(train, event.operation, names, now_s, now_s, now_s, None, cost))
    for train in sorted(by_train):
        yield from by_train[train]


def event_table(stays: Iterable[Stay]) -> Iterator[Sequence[Cell]]:
    yield "train", "operation", "resources", "start_s", "end_s", "wait_s", "waits_for", "cost"
    for stay in stays:
        times = stay.start_s, stay.end_s, _wait_s(stay)
        yield (
            stay.train,
            stay.operation,
            " ".join(stay.resources),
            *times,
            stay.waits_for,
            stay.cost,
        )


def describe(case: DispatchCase, outcome: Outcome, printer: Printer) -> None:
    schedule, stays = outcome.schedule, list(stays_of(case, outcome.schedule))
    trains: dict[int, list[Stay]] = defaultdict(list)
    for stay in stays:
        trains[stay.train].append(stay)
    printer.say(f"A schedule for {counted(len(trains), 'train')}, at a cost of {schedule.cost:,}.")
    if schedule.cost == outcome.least_cost:
        printer.say("It is optimal: the trains would cost as much if each ran alone.")
    elif outcome.least_cost is None:
        printer.say("The trains go first come, first served: there was no time to search.")
    else:
        printer.say(
            f"It is the best found in {outcome.steps:,} steps. "
            f"If each train ran alone, they would cost at least {outcome.least_cost:,}."
        )
    rows = [
        (train, own[-1].start_s, sum(map(_wait_s, own)), sum(stay.cost for stay in own))
        for train, own in trains.items()
    ]
    rows.sort(key=lambda row: -row[-1])
    printer.table(("Train", "Exit at, s", "Waits, s", "Cost"), rows[:_MOST_TRAINS])
    if len(rows) > _MOST_TRAINS:
        printer.say(f"and {len(rows) - _MOST_TRAINS:,} more, which --csv lists")
    longest = sorted(filter(_wait_s, stays), key=_wait_s, reverse=True)[:_MOST_WAITS]
    printer.table(
        ("Train", "Longest waits on", "From, s", "Until, s", "For train"),
        (
            (s.train, listed(s.resources, 3) or "no resource", s.ready_s, s.end_s, s.waits_for)
            for s in longest
        ),
    )


def _wait_s(stay: Stay) -> int:
    return stay.end_s - stay.ready_s
