"""The header by which `railmon publish` carries a log's order across topics and partitions."""

from collections.abc import Iterable
from typing import NamedTuple

ORDER_HEADER = "railmon-order"


class Order(NamedTuple):
    """A record's number, from 0, within one run of a producer."""

    run: str
    number: int

    def header(self) -> tuple[str, bytes]:
        return ORDER_HEADER, f"{self.run}:{self.number}".encode()


def read_order(headers: Iterable[tuple[str, bytes | None]]) -> Order | None:
    """A record with no sound header is merged by its time alone."""
    for name, value in headers:
        if name == ORDER_HEADER and value:
            run, _, number = value.partition(b":")
            if len(run) <= 64 and len(number) <= 15 and number.isdigit():
                return Order(run.decode(errors="replace"), int(number))
    return None
