"""An area's trains, as a snapshot shows them."""

from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import repeat
from math import isnan, nan

import numpy as np

from railmon.agents.approach.area_forecast import AreaForecast
from railmon.agents.approach.forecaster import Forecaster
from railmon.agents.network_index import Floats, NetworkIndex
from railmon.agents.run import Run, Scheduled
from railmon.model.snapshot import AreaView, StationTimes, TrainView, Wait
from railmon.model.times import MINUTE_S, moment


def train_views(
    network_index: NetworkIndex, runs: Sequence[Run], forecast: AreaForecast, forecaster: Forecaster
) -> list[TrainView]:
    known = [run for run in runs if forecast.knows(run)]
    times = dict(zip(known, forecast.times_s(known), strict=True))
    views = []
    for run in runs:
        view = _view(network_index, run)
        if run in times:
            _add_forecast(view, run, times[run], forecast.now_s, forecaster)
        else:
            view.eta = [StationTimes(s, None, None) for s in run.facts.stations[len(view.passed) :]]
        if run.scheduled:
            _add_schedule(view, run, run.scheduled, forecast.now_s)
        views.append(view)
    return views


def _view(network_index: NetworkIndex, run: Run) -> TrainView:
    """What is known without a forecast."""
    facts, reported_s = run.facts, run.reported_s
    passed = facts.point // 2 + 1
    times = [None if isnan(time_s) else moment(time_s) for time_s in facts.times_s[: 2 * passed]]
    delay_s = reported_s - facts.planned_s[facts.point] if reported_s and facts.planned_s else nan
    return TrainView(
        id=facts.train,
        station=run.station if passed else None,
        eta=[],
        status=run.status,
        forecast="unknown",
        category=facts.category,
        area=network_index.network.area_of[run.station],
        destination=facts.destination,
        next_station=facts.stations[passed] if passed < len(facts.stations) else None,
        departure=None,
        reported=None if reported_s is None else moment(reported_s),
        delay_min=None if isnan(delay_s) else round(delay_s / MINUTE_S, 1),
        cars=facts.cars,
        deadline=None if facts.deadline_s is None else moment(facts.deadline_s),
        passed=list(map(StationTimes, facts.stations, times[::2], times[1::2])),
    )


def _add_forecast(
    view: TrainView, run: Run, times_s: Floats, now_s: float, forecaster: Forecaster
) -> None:
    facts, passed = run.facts, len(view.passed)
    ahead_s = times_s[2 * passed :] - now_s
    expected, low, high = (
        _times(now_s + series_s)
        for series_s in (ahead_s, *forecaster.interval_s(run, ahead_s, now_s))
    )
    if expected and not facts.open_ended:  # the run ends on arrival
        expected[-1] = low[-1] = high[-1] = None
    arrivals, departures = (expected[::2], expected[1::2])
    bounds = (low[::2], high[::2], low[1::2], high[1::2])
    view.eta = list(map(StationTimes, facts.stations[passed:], arrivals, departures, *bounds))
    view.forecast = "known"
    if view.status != "running":
        view.departure = moment(round(times_s[2 * run.index + 1]))


def add_waits(totals: AreaView, runs: Sequence[Run], now_s: float) -> None:
    """Sum up the runs' waits, for a snapshot that may leave out its trains."""
    for run in runs:
        waits = _waits_ahead(run, now_s)
        totals.stalled += _is_stalled(run, waits)
        for wait in waits:
            left_min = (wait.end.timestamp() - max(now_s, wait.start.timestamp())) / MINUTE_S
            totals.waits[wait.cause] = totals.waits.get(wait.cause, 0) + 1
            totals.wait_min[wait.cause] = round(totals.wait_min.get(wait.cause, 0) + left_min, 2)


def _waits_ahead(run: Run, now_s: float) -> list[Wait]:
    """The schedule may be a few minutes old, so what the train has left behind is cut off."""
    if run.scheduled is None:
        return []
    ahead = run.facts.stations[run.index :]
    return [w for w in run.scheduled.waits if w.station in ahead and w.end.timestamp() > now_s]


def _is_stalled(run: Run, waits: list[Wait]) -> bool:
    """A stalled train is scheduled as waiting for itself."""
    return any(wait.train == run.facts.train for wait in waits)


def _add_schedule(view: TrainView, run: Run, scheduled: Scheduled, now_s: float) -> None:
    view.waits = _waits_ahead(run, now_s)
    view.stalled = _is_stalled(run, view.waits)
    times = [None if isnan(time_s) else moment(round(time_s)) for time_s in scheduled.advised_s]
    view.advised = list(map(StationTimes, scheduled.advised_stations, times[::2], times[1::2]))


def _times(times_s: Floats) -> list[datetime | None]:
    return list(map(datetime.fromtimestamp, times_s.round().astype(np.int64).tolist(), repeat(UTC)))
