"""A mixed-integer program, built row by row and solved by HiGHS."""

import ctypes
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Terms: TypeAlias = list[tuple[int, float]]

_INFEASIBLE = 2
_ANY = 2**31 - 1


class Answer(Struct):
    """`values` is None if nothing was found. `bound` is infinite if nothing can be."""

    values: Floats | None
    bound: float


@contextmanager
def silenced() -> Iterator[None]:
    """Discard what C code prints: HiGHS writes some lines even when it is told not to."""
    kept = os.dup(1)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


class Program:
    """Minimises a linear cost over variables that run from 0 to an upper limit."""

    def __init__(self) -> None:
        self._variables: list[tuple[float, float, bool]] = []
        self._ranges: list[tuple[float, float]] = []
        self._terms: Terms = []
        self._starts = [0]

    def variable(self, cost: float = 0.0, upper: float = 1.0, whole: bool = False) -> int:
        self._variables.append((cost, upper, whole))
        return len(self._variables) - 1

    def require(
        self, terms: Iterable[tuple[int, float]], low: float = -math.inf, high: float = math.inf
    ) -> None:
        """Keep a sum of (variable, factor) terms between two limits."""
        self._terms.extend(terms)
        self._starts.append(len(self._terms))
        self._ranges.append((low, high))

    def solve(self, seconds: float, gap: float, nodes: int | None = None) -> Answer:
        """Stop at the time, at the gap, or after so many nodes, which is repeatable."""
        if seconds <= 0:
            return Answer(None, -math.inf)
        costs, uppers, whole = np.array(self._variables or [(0, 0, False)], float).T
        columns, factors = np.array(self._terms, float).reshape(-1, 2).T
        lows, highs = np.array(self._ranges, float).reshape(-1, 2).T
        rows = csr_array((factors, columns.astype(int), self._starts), (len(lows), len(costs)))
        rows.sum_duplicates()
        with silenced():
            result = milp(
                costs,
                integrality=whole.astype(int),
                bounds=Bounds(0, uppers),
                constraints=LinearConstraint(rows, lows, highs),
                options={"time_limit": seconds, "mip_rel_gap": gap, "node_limit": nodes or _ANY},
            )
        if result.status == _INFEASIBLE:
            return Answer(None, math.inf)
        bound = result.mip_dual_bound if whole.any() else result.fun
        return Answer(result.x, -math.inf if bound is None else bound)
