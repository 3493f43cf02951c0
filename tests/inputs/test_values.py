from datetime import UTC, datetime

import pytest

from railmon.inputs.opening.options import AmbiguousError, ReadOptions
from railmon.inputs.parsing.values import Values, parse_flag
from railmon.model.errors import InputError

HELSINKI = ReadOptions(timezone="Europe/Helsinki")


@pytest.mark.parametrize(
    "written",
    [
        "2026-03-22T12:05:00Z",
        "2026-03-22t12:05z",
        "2026-03-22 12:05:00 UTC",
        "2026-03-22T15:05:00+03:00",
        "2026-03-22 07:05 -0500",
        " 2026-03-22  14:05 ",
        "2026/3/22 14:05",
        "22.03.2026 14:05",
        "22.3.2026 14.05",
        "22.03.26 14:05:00",
        "22/03/2026 14:05",
        "3/22/2026 2:05 PM",
        "22/Mar/2026 14:05:00",
        "22-MAR-26 14:05",
        "March 22, 2026 2:05 pm",
        "22 марта 2026 г. 15:05 МСК",
        "Sun, 22 Mar 2026 12:05:00 GMT",
        "22.03.2026 1405",
        "21.03.2026 38:05",
        "2026-03-21T36:05:00Z",
        "22 March 2026 14-05",
        "20260322140500",
        202603221405,
        1774181100,  # date -u -d 2026-03-22T12:05 +%s
        "1774181100000",
        1774181100.0,
        46103 + 845 / 1440,  # a spreadsheet's day number
    ],
)
def test_ways_to_write_one_time(written):
    assert Values(HELSINKI).time(written) == datetime(2026, 3, 22, 12, 5, tzinfo=UTC)


def test_the_end_of_a_day_is_the_next_midnight():
    assert Values().time("2026-03-22T24:00") == datetime(2026, 3, 23, tzinfo=UTC)


@pytest.mark.parametrize(
    "written",
    [
        "",
        "14:05",
        "30.02.2026 10:00",
        "22.03.2026 72:00",
        "17. marras 2026 14:05",  # November in Finnish
        "17 marzo 2026 14:05",
        "22.03.2026 13:00 pm",
        0,
        -5,
        1e30,
        True,
        float("nan"),
        "1970-01-01T00:00:00Z",
        "0001-01-01T00:00:00+14:00",
        "2100-01-01 00:00",
        [],
    ],
)
def test_what_is_no_plausible_time_is_refused(written):
    with pytest.raises(InputError, match=r"not a date|year"):
        Values().time(written)


def test_day_and_month_are_settled_by_an_option_or_by_other_cells():
    with pytest.raises(AmbiguousError, match="--date-order"):
        Values().time("01/02/2026 10:00")
    assert Values(ReadOptions(date_order="mdy")).time("01/02/2026 10:00").month == 1
    assert Values(cells=lambda: ["x", "13/02/2026 09:00"]).time("01/02/2026 10:00").month == 2
    assert Values().time("01.02.2026 10:00").month == 2


def test_a_file_that_mixes_date_orders_is_refused():
    values = Values()
    values.time("13/02/2026 10:00")
    with pytest.raises(AmbiguousError, match="another order"):
        values.time("02/14/2026 10:00")


def test_the_repeated_hour_is_told_apart_by_the_order_of_the_times():
    # local  02:50  03:20  03:50 | 03:10  03:40  04:10    clocks go back at 04:00 (01:00 UTC)
    # UTC    23:50  00:20  00:50 | 01:10  01:40  02:10
    values = Values(HELSINKI)
    local = ["02:50", "03:20", "03:50", "03:10", "03:40", "04:10"]
    utc = [f"{values.time(f'2026-10-25 {time}'):%H:%M}" for time in local]
    assert utc == ["23:50", "00:20", "00:50", "01:10", "01:40", "02:10"]
    assert values.clock.judged == 4


def test_a_logs_usual_disorder_is_not_taken_for_the_clock_change():
    values = Values(HELSINKI)
    local = ["02:40", "02:35", "03:20", "03:17", "03:58", "03:02", "03:30"]
    utc = [f"{values.time(f'2026-10-25 {time}'):%H:%M}" for time in local]
    assert utc == ["23:40", "23:35", "00:20", "00:17", "00:58", "01:02", "01:30"]


def test_a_skipped_local_time_keeps_the_earlier_offset():
    assert f"{Values(HELSINKI).time('2026-03-29 03:30'):%H:%M}" == "01:30"


@pytest.mark.parametrize(
    "written", ["1234.5", "1234,5", "1 234,5", "1\u00a0234.5", "1,234.5", "1.234,5", "1.2345e3"]
)
def test_ways_to_write_one_number(written):
    assert Values().number(written) == 1234.5


@pytest.mark.parametrize("written", ["nan", "inf", "1e999", "1_0", "12 km", "1,2,3", "", ".", True])
def test_what_is_no_number_is_refused(written):
    with pytest.raises(InputError, match="not a number"):
        Values().number(written)


def test_three_decimals_or_thousands():
    with pytest.raises(AmbiguousError, match="--decimal"):
        Values().number("1,234")
    with pytest.raises(AmbiguousError, match="--decimal"):
        Values(usual_mark="comma").number("1.234")
    assert Values().number("1.234") == Values(usual_mark="comma").number("1,234") == 1.234
    assert Values(cells=lambda: ["2.5"]).number("1,234") == 1234
    assert Values(cells=lambda: ["2,5"]).number("1.234") == 1234
    assert Values(ReadOptions(decimal="comma")).number("1,234") == 1.234
    assert Values().number("61,234", small=True) == 61.234


def test_flags():
    assert [parse_flag(text) for text in (" YES", "Да", 1, "False", "0")] == [1, 1, 1, 0, 0]
    with pytest.raises(InputError, match="neither true nor false"):
        parse_flag("maybe")
