"""Pareto sets, and the compromise among one's members."""

import numpy as np

from railmon.planning.highs import Floats, Indices

_DECIMALS = 6  # results that differ by less are the same


def undominated(points: Floats) -> Indices:
    """The rows that no other equals or beats in every column; of equal rows, the first."""
    points = points.round(_DECIMALS)
    order = np.lexsort(-points.T[::-1])
    if points.shape[1] <= 2:
        last = points[order, -1]
        return order.compress(np.append(True, last[1:] > np.maximum.accumulate(last)[:-1]))
    kept = []
    while len(order):
        kept.append(order[0])
        order = order[(points[order] > points[order[0]]).any(axis=1)]
    return np.array(kept, np.intp)


def sums(first: Floats, second: Floats) -> Floats:
    """Every row of one plus every row of the other. Row n comes from divmod(n, len(second))."""
    return (first[:, None] + second[None]).reshape(-1, first.shape[1])


def compromise(results: Floats) -> int:
    """The row that is best for the column that does worst, each between its own worst and best.

    A tie goes to the greatest sum.
    """
    low, high = results.min(axis=0), results.max(axis=0)
    shares = np.where(high > low, (results - low) / np.where(high > low, high - low, 1), 1)
    return int(np.lexsort((-results.sum(axis=1), -shares.min(axis=1).round(9)))[0])
