"""A flow's expected cars for each hour of one local day, learned from the days before it.

The estimate starts flat. It is refined by all days, then by days of the same kind (working day or
weekend), then by the same day of the week. Each step keeps only what stands out from the flow's
own scatter, so a thin or random flow stays flat while a timetabled one is learned in days.
"""

import math
from datetime import tzinfo
from functools import lru_cache

import numpy as np
from msgspec import Struct

from railmon.agents.flows.history import FIRST_WEEKEND, ORDINARY, SHORTFALL, UNTRIED, Array, History
from railmon.agents.flows.local_days import DAY_H, hour_grid, is_weekend

_HALF_LIFE_DAYS = 21
# A plan counts as this many days of history.
_PLAN_DAYS = 7
# An effect is taken up once its square exceeds what scatter alone gives by these factors.
_LEVEL_EVIDENCE = 2.0
_SHAPE_EVIDENCE = 1.1
# A flow rests at night if these hours bring under this share of its cars.
_NIGHT = [22, 23, 0, 1, 2, 3, 4]
_NIGHT_SHARE = 0.1
_TINY = 1e-9


class Scatter(Struct, frozen=True):
    """The variance of an hour's cars and of a day's, for each car expected."""

    hour: float
    day: float


class DayPattern(Struct):
    """By o'clock."""

    cars: Array
    marks: Array
    hours_seen: int


def day_pattern(
    history: History, day: int, seen_hour: int, zone: tzinfo, scatter: Scatter, plan: Array | None
) -> DayPattern:
    """Fit to the hours before `seen_hour`. `plan` has the planned cars by o'clock, if any."""
    days = len(history.cars) // DAY_H + 2
    at = hour_grid(day, days, zone) - history.first_hour
    watched = (at >= 0) & (at < seen_hour - history.first_hour)
    marks = history.marks.take(at, mode="clip")
    sound = watched & (marks <= UNTRIED)
    hours_seen = int(np.count_nonzero(sound))

    unknown = _same_weekdays(sound).sum(axis=0) == 0
    ahead = np.where(unknown & is_weekend(day), FIRST_WEEKEND, ORDINARY)
    # A shortfall with nothing to compare it with may have been the weekly pattern.
    ahead[unknown & _same_weekdays(watched & (marks == SHORTFALL)).any(axis=0)] = UNTRIED
    if hours_seen < DAY_H:
        if plan is None:
            return DayPattern(np.zeros(DAY_H), np.full(DAY_H, UNTRIED), hours_seen)
        return DayPattern(plan, ahead, hours_seen)

    plan_total = 0.0 if plan is None else float(plan.sum())
    groups = _day_weights(day % 7, days)
    weights = groups @ sound
    sums = groups @ (history.cars.take(at, mode="clip") * sound)
    # Kish's effective sample size: how many equal days these weighted days are worth.
    samples = weights**2 / (groups**2 @ sound + _TINY)
    totals = weights.sum(axis=1).tolist()
    mean = float(sums[0].sum()) / totals[0]
    cars = np.full(DAY_H, mean) if plan is None else plan * (mean * DAY_H / plan_total)
    for group, total in enumerate(totals):
        # A group may have no days yet, or the same days as the one before it.
        if total and total not in totals[:group]:
            cars = _refine(cars, sums[group], weights[group], samples[group], scatter)
    if plan is not None:
        trust = _PLAN_DAYS / (_PLAN_DAYS + hours_seen / DAY_H)
        cars = cars * (1 + trust * (plan_total / DAY_H / mean - 1)) if mean else plan * trust
    elif is_weekend(day) and sums[0, _NIGHT].sum() < _NIGHT_SHARE * sums[0].sum():
        ahead[unknown] = UNTRIED  # a flow that rests at night may well rest at weekends
    return DayPattern(cars, ahead, hours_seen)


def _same_weekdays(by_age: Array) -> Array:
    """Of rows by age in days, those of a week ago, two weeks ago and so on."""
    return by_age[7::7]


@lru_cache(maxsize=512)
def _day_weights(weekday: int, days: int) -> Array:
    """Weights by age in days: of all days, of those of the same kind, and of the same weekday."""
    ages = np.arange(days)
    weekend = np.array([is_weekend(7 + (weekday - age) % 7) for age in range(days)])
    groups = np.array([ages >= 0, weekend == weekend[0], ages % 7 == 0])
    weights: Array = groups * 0.5 ** (ages / _HALF_LIFE_DAYS)
    return weights


def _refine(cars: Array, sums: Array, weights: Array, samples: Array, scatter: Scatter) -> Array:
    """Move `cars` towards the mean of a narrower group of days, as far as the evidence goes."""
    seen = weights > 0
    total = float(cars.sum())
    if total <= 0 or np.count_nonzero(seen) < DAY_H / 2:
        return cars
    mean = np.where(seen, sums / (weights + _TINY), cars)
    mean_total = float(mean.sum())
    days = float(samples.sum()) / DAY_H
    level = mean_total - total
    level_noise = _LEVEL_EVIDENCE * scatter.day * (total + mean_total) / 2 / days
    total_kept = total + level * _kept(level * level, level_noise)
    if mean_total <= 0:
        return cars * (total_kept / total)
    shape = mean - cars * (mean_total / total)
    # A handful of trains can make any shape by chance, so add two standard errors of their count.
    evidence = _SHAPE_EVIDENCE + 2 * math.sqrt(scatter.hour / (mean_total * days))
    kept = _kept(float(shape @ shape), evidence * scatter.hour * mean_total / days)
    return cars * ((1 - kept) * total_kept / total) + mean * (kept * total_kept / mean_total)


def _kept(effect_squared: float, noise: float) -> float:
    """James–Stein shrinkage: the share of an effect that is not explained by noise."""
    return 1 - noise / effect_squared if effect_squared > noise else 0.0
