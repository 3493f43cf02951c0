"""A forecast kept for scoring."""

from msgspec import Struct


class Probe(Struct, array_like=True):
    """A forecast that is kept, to be scored when the train gets there."""

    point: int
    made_s: float
    expected_s: float
    low_s: float
    high_s: float
