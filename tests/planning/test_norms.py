import pytest
from msgspec.structs import replace

from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import Link, NetworkTables, Section, Station
from railmon.planning.effort import PlanCheckError
from railmon.planning.norms import check_norm, section_norms

STATIONS = [Station(name) for name in "ABC"]


def norm(first=(), second=(), **section):
    links = [Link("A", "B", 40, **dict(first)), Link("B", "C", 80, **dict(second))]
    sections = [Section("A-C", ("A", "B", "C"), **{"headway_min": 8, "speed_kmh": 60} | section)]
    network = Network(NetworkTables(stations=STATIONS, links=links, sections=sections))
    return section_norms(network, Settings()).sections[0]


def test_the_worked_section():
    found = norm(second={"cars_per_train": 71})
    assert (found.limit, found.trains_per_hour, found.trains_per_day) == (15, 7.5, 180)
    assert found.locomotives == 360 * (2 + 2) / 24
    assert found.crews == 233  # 360 trips of 3.5 hours, 30.4 days, 165 hours each
    assert (found.cars, found.cars_per_day) == (2 * 15 * 71, 180 * 71)


@pytest.mark.parametrize(
    ("found", "limit", "trains_per_day", "bound_by"),
    [
        (norm(max_trains=4), 4, 48, "section limit"),
        (norm(max_trains=0), 0, 0, "section limit"),
        (norm(max_trains=40), 40, 180, "headway"),
        (norm(first={"capacity": 50}), 15, 50, "capacity of A-B"),
        (norm(first={"tracks": 1}), 2, 12, "section limit"),
        (norm(second={"tracks": 1}), 2, 9, "single track B-C"),
    ],
)
def test_what_bounds_the_trains(found, limit, trains_per_day, bound_by):
    assert (found.limit, found.trains_per_day, found.bound_by) == (limit, trains_per_day, bound_by)


def test_a_network_without_sections_is_refused():
    with pytest.raises(InputError, match="no sections"):
        section_norms(Network(NetworkTables(stations=STATIONS)), Settings())


@pytest.mark.parametrize("field", ["limit", "locomotives", "crews"])
def test_the_checker_finds_one_too_few(field):
    with pytest.raises(PlanCheckError, match="is short of"):
        check_norm(replace(norm(), **{field: getattr(norm(), field) - 1}), Settings())
