"""Checks a schedule against its problem, in plain Python that shares nothing with the solvers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from railmon.scheduling.problem import Problem, Schedule

Rule = Literal["order", "path", "bounds", "duration", "resource", "closure", "cost"]


class Violation(NamedTuple):
    """A broken rule. `event` is its place in the schedule, or None if it concerns the whole."""

    rule: Rule
    event: int | None
    message: str


def violations(problem: Problem, schedule: Schedule) -> list[Violation]:
    """Every rule that `schedule` breaks, in the order of its events. Empty if it is safe."""
    return list(_Check(problem).run(schedule))


def cost_of(problem: Problem, ops: Sequence[int], starts_s: Sequence[int]) -> int:
    """What it costs to start these operations at these times."""
    first = problem.first_cost.tolist()
    from_s, per_s = problem.cost_from_s.tolist(), problem.cost_per_s.tolist()
    fixed = problem.cost_fixed.tolist()
    return sum(
        fixed[term] + per_s[term] * (start_s - from_s[term])
        for op, start_s in zip(ops, starts_s, strict=True)
        for term in range(first[op], first[op + 1])
        if start_s >= from_s[term]
    )


class _Check:
    """Plays the events in order, and keeps track of who holds what."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.lists = {name: array.tolist() for name, array in problem._asdict().items()}
        self.first_op = self.lists["first_op"]
        self.train_of = [
            train
            for train in range(len(self.first_op) - 1)
            for _ in range(self.first_op[train], self.first_op[train + 1])
        ]
        # By train: the operation that it is in, and since when.
        self.running: dict[int, tuple[int, int]] = {}
        # By resource: the trains on it, and when each train that has left it releases it.
        self.holders: dict[int, set[int]] = defaultdict(set)
        self.released_s: dict[int, dict[int, int]] = defaultdict(dict)

    def run(self, schedule: Schedule) -> Iterator[Violation]:
        ops, starts_s = schedule.op.tolist(), schedule.start_s.tolist()
        if len(ops) != len(starts_s) or not all(0 <= op < len(self.train_of) for op in ops):
            yield Violation("path", None, "Each event needs a time and an operation that exists.")
            return
        for event, (op, start_s) in enumerate(zip(ops, starts_s, strict=True)):
            train = self.train_of[op]
            faults = [*self._leave(train, op, start_s), *self._enter(train, op, start_s)]
            if event and start_s < starts_s[event - 1]:
                faults.insert(0, ("order", "it is earlier than the event before it"))
            for rule, fault in faults:
                place = f"Train {train}, operation {op - self.first_op[train]}, at {start_s} s"
                yield Violation(rule, event, f"{place}: {fault}.")
        yield from self._finish()
        cost = cost_of(self.problem, ops, starts_s)
        if cost != schedule.cost:
            yield Violation("cost", None, f"The cost is {cost}, not {schedule.cost}.")

    def _leave(self, train: int, op: int, now_s: int) -> Iterator[tuple[Rule, str]]:
        if train not in self.running:
            if op != self.first_op[train]:
                yield "path", "the train does not begin with its entry"
            return
        left, since_s = self.running[train]
        if op not in self._entries("first_next", "next_op", left):
            yield "path", f"it may not follow operation {left - self.first_op[train]}"
        least_s = self.lists["duration_s"][left]
        if now_s - since_s < least_s:
            yield "duration", f"the operation before it took {now_s - since_s} s of {least_s} s"
        for resource, release_s in self._uses(left):
            self.holders[resource].discard(train)
            released_s = self.released_s[resource]
            released_s[train] = max(released_s.get(train, 0), now_s + release_s)
            for from_s, until_s in self._closures(resource):
                if since_s < until_s and now_s > from_s:
                    yield "closure", f"it held resource {resource}, closed {from_s} to {until_s} s"

    def _enter(self, train: int, op: int, now_s: int) -> Iterator[tuple[Rule, str]]:
        self.running[train] = op, now_s
        if now_s < self.lists["earliest_s"][op]:
            yield "bounds", f"it may not start before {self.lists['earliest_s'][op]} s"
        if now_s > self.lists["latest_s"][op]:
            yield "bounds", f"it may not start after {self.lists['latest_s'][op]} s"
        for resource in dict(self._uses(op)):
            for other in sorted(self.holders[resource] - {train}):
                yield "resource", f"train {other} still holds resource {resource}"
            released_s = self.released_s[resource]
            for other, free_s in list(released_s.items()):
                if free_s <= now_s:
                    del released_s[other]
                elif other != train:
                    yield "resource", f"train {other} releases resource {resource} at {free_s} s"
            self.holders[resource].add(train)

    def _finish(self) -> Iterator[Violation]:
        for train, end in enumerate(self.first_op[1:]):
            op, since_s = self.running.get(train, (-1, 0))
            if op != end - 1:
                yield Violation("path", None, f"Train {train} does not reach its exit.")
                continue
            for resource, _ in self._uses(op):
                if any(since_s < until_s for _, until_s in self._closures(resource)):
                    message = f"Train {train} stays on resource {resource} while it is closed."
                    yield Violation("closure", None, message)

    def _uses(self, op: int) -> Iterator[tuple[int, int]]:
        resources = self._entries("first_use", "use_resource", op)
        return zip(resources, self._entries("first_use", "use_release_s", op), strict=True)

    def _closures(self, resource: int) -> Iterator[tuple[int, int]]:
        from_s = self._entries("first_closure", "closed_from_s", resource)
        return zip(from_s, self._entries("first_closure", "closed_until_s", resource), strict=True)

    def _entries(self, firsts: str, field: str, owner: int) -> list[int]:
        first = self.lists[firsts]
        entries: list[int] = self.lists[field][first[owner] : first[owner + 1]]
        return entries
