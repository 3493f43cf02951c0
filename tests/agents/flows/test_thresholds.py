"""Both sides of each threshold in docs/flows.md."""

import math
from datetime import UTC

import numpy as np
import pytest

from railmon.agents.flows.bands import DAY_WINDOW, WINDOWS_H, Bands, learn_dispersion
from railmon.agents.flows.groups import size_limit, trainload, usual_times
from railmon.agents.flows.history import History
from railmon.agents.flows.local_days import local_day
from railmon.agents.flows.model import FlowModel
from railmon.agents.flows.pattern import Scatter, day_pattern
from railmon.agents.flows.state import Episode, FlowState, HistoryState
from railmon.agents.flows.steadiness import steadied
from railmon.agents.flows.watch import FlowWatch
from railmon.model.events import Restriction
from railmon.model.settings.flows import FlowSettings
from railmon.model.tables import Flow
from tests.agents.flows.test_advice import moves, play
from tests.agents.flows.timeline import DAY, WEEK, Played, at, every, group, hours, railway

MINUTE = 1 / 60
LISTED = railway(Flow("A", "C", 600))  # a group of 50 every two hours


def history(cars, expected):
    series = (np.array(values, "<f4").tobytes() for values in (cars, expected))
    return History(HistoryState(0, *series, bytes(len(cars))))


def band(window_h, trains_per_hour, dispersion, planned=True, hours_seen=100, **settings):
    """In trainloads of 50 cars, for a flow with an even forecast."""
    state = FlowState(origin="A", destination="C", hours_seen=hours_seen, trainload=50)
    state.dispersion = [dispersion] * len(WINDOWS_H)
    state.planned_cars_per_day = 1200 * trains_per_hour if planned else None
    past = history([0] * 100, [50 * trains_per_hour] * 100)
    bands, window = (
        Bands(past, state, FlowSettings(**settings), 99),
        list(WINDOWS_H).index(window_h),
    )
    return bands.low[0, window] / 50, bands.high[0, window] / 50


def test_the_band_of_a_random_flow_is_drawn_on_the_two_thirds_power():
    # 27 trains are expected: 27^⅔ = 9, give or take 4.2 · ⅔ · 27^⅙.
    reach = 4.2 * 2 / 3 * math.sqrt(3)
    assert band(9, 3, 1) == pytest.approx(((9 - reach) ** 1.5, (9 + reach) ** 1.5))


def test_the_band_of_a_learned_flow_allows_for_the_error_of_its_level():
    reach = 4.2 * 2 / 3 * math.sqrt(3 * (1 + 9 / 100))
    assert band(9, 3, 1, planned=False)[1] == pytest.approx((9 + reach) ** 1.5)


def test_the_lower_band_of_one_train_a_day_is_narrower():
    reach = 2 / 3 * math.sqrt(0.8 * 3 ** (1 / 3))
    low, _ = band(72, 1 / 24, 1, band_sigmas=1, min_trainloads=0)
    assert low == pytest.approx((3 ** (2 / 3) - reach) ** 1.5)


def test_a_steady_flow_has_wider_tails_than_its_dispersion_says():
    below = (0.1 - 1) / math.log(0.1)
    reaches = (4.2 * 2 / 3 * math.sqrt(3 * tail) for tail in (below, math.sqrt(0.1 * below)))
    low, high = ((9 + sign * reach) ** 1.5 for sign, reach in zip((-1, 1), reaches, strict=True))
    assert band(24, 27 / 24, 0.1, min_ratio=1.05) == pytest.approx((low, high))


def test_a_band_is_never_narrower_than_the_least_ratio():
    assert band(24, 100, 0.01) == pytest.approx((2400 / 1.5, 2400 * 1.5))


def test_a_band_is_never_narrower_than_the_least_trainloads_or_70_per_cent_of_them_in_a_day():
    assert band(18, 4 / 18, 0.01, band_sigmas=1) == pytest.approx((4 - 2.5, 4 + 2.5))
    assert band(24, 4 / 24, 0.01, band_sigmas=1) == pytest.approx((4 - 1.75, 4 + 2.5))


def test_on_its_first_day_a_flow_may_send_the_days_cars_in_eight_hours():
    assert band(2, 100, 0.01, hours_seen=23)[1] == pytest.approx(1.5 * 2400 * 2 / 8)
    assert band(2, 100, 0.01, hours_seen=24)[1] == pytest.approx(1.5 * 200)


def test_dispersion_rises_on_less_evidence_than_it_falls():
    def hourly(error):
        cars = [200 + error, 200 - error] * 24
        return learn_dispersion(history(cars, [200] * 48), 48, 50)[0]

    # Errors of 200 and 50 cars show a dispersion of 4 and of 1/4. It starts at 1.
    assert hourly(200) == pytest.approx((48 * 4 + 1) / 49)
    assert hourly(50) == pytest.approx(0.25 ** (46 / 52))


def flat_forecast(days, plan=None):
    """An hour's cars on the day after these, for a flow too scattered to have any pattern."""
    cars, seen = np.repeat([*days, 0], DAY), len(days) * DAY
    day = local_day(seen, UTC)
    return day_pattern(history(cars, cars), day, seen, UTC, Scatter(1e9, 1e9), plan).cars[12]


def test_a_days_weight_halves_in_three_weeks():
    assert flat_forecast([90] * 21 + [0] * 21) == pytest.approx(30)


def test_a_plan_counts_as_a_week_of_history():
    assert flat_forecast([100] * 7, plan=np.full(DAY, 50.0)) == pytest.approx(75)


@pytest.mark.parametrize(
    ("deviation", "lasted_h", "calm_h", "cars_per_hour", "evidence", "over"),
    [
        ("shortfall", 2, 3, 50, 300, False),
        ("shortfall", 2, 4, 50, 300, True),
        ("shortfall", 16, 7, 50, 300, False),
        ("shortfall", 16, 8, 50, 300, True),
        ("shortfall", 40, 11, 50, 300, False),
        ("shortfall", 40, 12, 50, 300, True),
        ("shortfall", 2, 10, 8.9, 300, False),
        ("shortfall", 2, 10, 9, 300, True),
        ("shortfall", 2, 30, 50, 299, False),
        ("surplus", 2, 23, 50, 0, False),
        ("surplus", 2, 24, 50, 0, True),
        ("surplus", 16, 31, 50, 0, False),
        ("surplus", 16, 32, 50, 0, True),
    ],
)
def test_when_traffic_is_normal_again(deviation, lasted_h, calm_h, cars_per_hour, evidence, over):
    state = FlowState(origin="A", destination="C", trainload=50, dispersion=[1] * len(WINDOWS_H))
    model = FlowModel(state, history([0] * 99, [cars_per_hour] * 99), None, FlowSettings(), UTC)
    watch = FlowWatch(model, FlowSettings(), UTC, None, None)
    assert watch._is_over(Episode(deviation, 0, 0), lasted_h, evidence, lasted_h + calm_h) == over


@pytest.mark.parametrize(
    ("oclocks", "ready_times", "odd"),
    [
        ([8] * 6, (), False),
        ([8] * 7, (), True),
        ([7, 8, 9] * 2 + [7, 8], (), False),
        ([7, 8, 9] * 3, (), True),
        ([15] * 2, ("06:00",), True),
        ([15] * 3, ("06:00",), False),
    ],
)
def test_how_many_groups_make_a_time_usual_or_15_00_odd(oclocks, ready_times, odd):
    cars, today = np.zeros((len(oclocks) + 1) * DAY), len(oclocks) * DAY
    cars[[day * DAY + oclock for day, oclock in enumerate(oclocks)]] = 50
    plan = Flow("A", "C", ready_times=ready_times)
    _, odd_hours = usual_times(history(cars, cars), local_day(today, UTC), plan, UTC, 2)
    assert (today + 15 in odd_hours) == odd


def test_a_shortfall_needs_a_window_of_four_hours_however_dense_the_flow():
    assert band(2, 100, 0.01)[0] < 0 < band(4, 100, 0.01)[0]
    dense = [group(hour + n / 8) for hour in range(72) for n in range(8)]
    quiet = [g for g in dense if not 60 <= hours(g.time) < 61]
    assert Played(railway(), *quiet, until=72).fired == []
    assert Played(railway(), *dense, until=80).fired == [("shortfall", 74)]  # half of four hours


@pytest.mark.parametrize(
    ("usual", "cars", "fires"), [(50, 75, False), (50, 76, True), (10, 19, False), (10, 20, True)]
)
def test_one_group_is_a_surplus_over_the_ratio_and_from_ten_cars_more(usual, cars, fires):
    played = Played(railway(), *every(6, 0, 96, usual), group(96.5, cars), until=97)
    assert played.deviations == ["surplus"] * fires


def test_the_size_limit_is_wider_for_few_sizes_and_needs_four():
    settings = FlowSettings()
    assert size_limit([40, 60, 40], None, settings) is None
    assert size_limit([40, 60] * 2, None, settings) == pytest.approx(50 + 4.2 * 4 * 10)
    assert size_limit([40, 60] * 6, None, settings) == pytest.approx(50 + 4.2 * 2 * 10)
    assert size_limit([], Flow("A", "C", 200), settings) == 1.5 * 200


def test_a_trainload_is_the_group_of_the_average_car_once_four_are_known():
    assert (trainload([10, 30, 10], 60), trainload([10, 30, 10, 30], 60)) == (60, 25)


@pytest.mark.parametrize(("seconds", "fires"), [(59, False), (60, True)])
def test_reports_within_a_minute_are_one_group(seconds, fires):
    # As one group of 50, the usual size is 50. As two, it is 25, and 50 is too large.
    halves = [group(h + part * seconds / 3600, 25) for h in range(0, 96, 6) for part in (0, 1)]
    assert Played(railway(), *halves, group(96, 50), until=97).deviations == ["surplus"] * (fires)


@pytest.mark.parametrize(
    ("at_hours", "sizes", "steady"),
    [
        ([0, 6, 12, 18, 24], [50] * 5, True),
        ([0, 6, 12, 18], [50] * 4, False),
        ([0, 6, 12, 18, 26], [50] * 5, True),
        ([0, 6, 12, 18, 27], [50] * 5, False),
        ([0, 3, 6, 9, 12], [50] * 5, True),
        ([0, 2, 4, 6, 8], [50] * 5, False),
        ([0, 6, 12, 18, 24, 30], [41, 59] * 3, True),
        ([0, 6, 12, 18, 24, 30], [39, 61] * 3, False),
    ],
)
def test_five_like_groups_at_even_gaps_are_a_timetable(at_hours, sizes, steady):
    cars = np.zeros(40)
    cars[at_hours] = sizes
    dispersion = steadied([1.0] * len(WINDOWS_H), history(cars, cars), 40, planned=False)
    assert dispersion[DAY_WINDOW] == (0.03 if steady else 1)


@pytest.mark.parametrize(("last", "fires"), [(120, False), (121, True)])
def test_a_listed_flow_may_send_twice_its_plan_on_its_first_day(last, fires):
    groups = [*every(3, 0, 9, 120), group(9.5, last)]
    assert Played(railway(Flow("A", "C", 240)), *groups, until=10).deviations == ["surplus"] * fires


@pytest.mark.parametrize(
    ("groups", "until", "judged"), [(8, 47.9, False), (8, 48, True), (4, 48, False), (5, 48, True)]
)
def test_a_flow_is_judged_after_two_days_and_five_groups(groups, until, judged):
    (view,) = Played(railway(), *every(6, 0, 6 * groups), until=until).snapshot.flows
    assert (view.expected_cars is not None) == judged


@pytest.mark.parametrize(
    ("usual", "hour", "fires"),
    [
        ("06:00", 8, False),
        ("06:00", 8 + MINUTE, True),
        ("06:00", 4, False),
        ("06:00", 4 - MINUTE, True),
        ("23:30", 1.5, False),
        ("23:30", 1.5 + MINUTE, True),
        ("00:30", 22.5, False),
        ("00:30", 22.5 - MINUTE, True),
    ],
)
def test_a_group_is_off_time_past_two_hours_either_way_round_the_clock(usual, hour, fires):
    network = railway(Flow("A", "C", 50, 50, ready_times=(usual,)))
    played = Played(network, group(hour), until=hour + 4)
    assert played.deviations == ["off_time"] * fires


def test_a_late_group_is_reported_at_once_an_extra_one_later_and_each_stands_26_hours():
    network = railway(Flow("A", "C", 50, 50, ready_times=("06:00",)))
    late = Played(network, group(10.5), group(30), until=40)
    extra = Played(network, group(6), group(10.5), group(30), until=40)
    assert (late.fired, late.resolved) == ([("off_time", 10.5)], [36])
    assert (extra.fired, extra.resolved) == ([("off_time", 13)], [39])


@pytest.mark.parametrize(("hour", "fires"), [(24 - MINUTE, False), (24, True)])
def test_beside_listed_flows_a_new_one_is_unplanned_after_the_first_day(hour, fires):
    played = Played(LISTED, *every(2, 0, 26), group(hour, flow="BD"), until=26)
    assert played.deviations == ["unplanned"] * fires


@pytest.mark.parametrize(("unlisted", "fires"), [(["AB"], True), (["AB", "BC"], False)])
def test_that_holds_while_half_of_the_flows_are_listed(unlisted, fires):
    known = [group(1, flow=flow) for flow in unlisted]
    played = Played(LISTED, *every(2, 0, 30), *known, group(29, flow="BD"), until=30)
    assert played.deviations == ["unplanned"] * fires


@pytest.mark.parametrize(("hour", "fires"), [(72.5 - MINUTE, False), (72.5, True)])
def test_elsewhere_it_is_unplanned_three_days_after_the_last_new_flow(hour, fires):
    played = Played(railway(), *every(6, 0, 74), group(hour, flow="BD"), until=74)
    assert played.deviations == ["unplanned"] * fires


def test_a_change_becomes_the_normal_a_week_after_its_alert():
    played = Played(LISTED, *every(2, 0, 96), *every(6, 96, 14 * DAY), until=14 * DAY)
    assert played.resolved == [played.fired[0][1] + WEEK]


@pytest.mark.parametrize(
    ("hour", "deviations"), [(143, ["shortfall"]), (145, ["shortfall", "surplus"])]
)
def test_a_backlog_belongs_to_a_stop_for_a_day(hour, deviations):
    regular = [*every(2, 0, 96), *every(2, 120, 150)]
    assert Played(railway(), *regular, group(hour, 300), until=150).deviations == deviations


@pytest.mark.parametrize(
    ("days", "learned"), [((8, 13, 19), False), ((8, 13, 19, 28), True), ((8, 13, 19, 30), False)]
)
def test_four_disturbances_in_three_weeks_are_learned_as_scatter(days, learned):
    surges = [group(day * DAY + 3, 900) for day in days]
    (view,) = Played(railway(), *every(2, 0, 33 * DAY), *surges, until=33 * DAY - 1).snapshot.flows
    assert (view.high_cars > 1.6 * view.expected_cars) == learned


@pytest.mark.parametrize(("day", "kept"), [(42, True), (43, False)])
def test_an_idle_flow_is_dropped_after_six_weeks(day, kept):
    other = every(DAY, 0, 44 * DAY, flow="BD")[: day + 1]
    flows = Played(railway(), group(1), *other, until=day * DAY + 1).snapshot.flows
    assert ("A" in {view.origin for view in flows}) == kept


@pytest.mark.parametrize(("hour", "faults"), [(-1, {}), (-1 - MINUTE, {"stale_car_flow": 1})])
def test_a_group_is_stale_from_an_hour_before_its_flows_history(hour, faults):
    monitor = Played(railway(), group(0.5), until=1).monitor
    monitor.process([group(hour)])
    assert monitor.snapshot().faults == faults


def shut_in_until(hour):
    return [Restriction(at(96), link=("A", end), capacity=0, until=at(hour)) for end in "BD"]


def test_a_surplus_stays_open_while_advised_cars_wait():
    surge = [*every(2, 0, 122), group(96.7, 600)]
    assert Played(railway(), *surge, until=122).resolved == [101]  # four whole hours later
    assert Played(railway(), *surge, *shut_in_until(118.5), until=122).resolved == [119]


@pytest.mark.parametrize(("opens", "sent"), [(120.5, [(100, "ABC", 1440)]), (120.5 + MINUTE, [])])
def test_cars_are_sent_off_within_a_day_or_kept(opens, sent):
    assert moves(play(*shut_in_until(opens), until=97).advice[0]) == sent


@pytest.mark.parametrize(("room", "now", "later"), [(80, 30, 70), (79, 21, 79)])
def test_a_move_has_at_least_30_cars_unless_fewer_are_left(room, now, later):
    # The regular 50 leave room for 30 at once, or for only 29: then a full move is planned first.
    given = play(capacity_cars=room, until=97).advice[0]
    assert moves(given) == [(now, "ABC", 0), (later, "ABC", 60)]


@pytest.mark.parametrize(("hour", "advised"), [(97.2 - MINUTE, 98), (97.2, 97.2)])
def test_a_surge_gets_new_advice_after_half_an_hour(hour, advised):
    played = Played(railway(), *every(6, 0, 96), group(96.7, 150), group(hour, 200), until=98)
    assert [hours(a.time) for a in played.advice] == pytest.approx([96.7, advised])


@pytest.mark.parametrize(("cars", "pieces"), [(24, 1), (25, 2)])
def test_and_only_for_half_a_usual_group_or_more(cars, pieces):
    assert len(play(group(97.5, cars), until=98).advice) == pieces


@pytest.mark.parametrize(("ready", "withdrawn"), [(97, 99), (97 + MINUTE, 100)])
def test_advice_is_withdrawn_on_the_hour_two_hours_after_its_cars_left(ready, withdrawn):
    played = Played(railway(), *every(6, 0, 96), group(ready, 150), until=101)
    assert hours(played.advice[1].time) == withdrawn
