import pytest

from benchmarks import flow_detection as real
from railmon.model.times import DAY_S
from tests.support import real_data


@pytest.mark.parametrize("cars_per_train", [1, 30])
def test_the_port_stops_for_easter_and_is_quiet_in_ordinary_weeks(cars_per_train):
    real_data("flows/port_trains_2024H1.csv")
    for alerts in real.port_alerts(cars_per_train).values():
        (easter,) = real.easter_alerts(alerts)
        assert easter.deviation == "shortfall"
        assert easter.time.timestamp() - real.EASTER_S <= 1.5 * DAY_S
        assert real.ordinary_rate(alerts)[1] < 1


def test_the_taxi_series_alerts_in_its_windows_only():
    real_data("flows/nyc_taxi.csv")
    inside, outside = real.taxi_alerts()
    assert [len(alerts) for alerts in inside[1:]] == [1, 1, 1, 1]  # the marathon is missed
    assert outside == []
