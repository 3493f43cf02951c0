"""The remainder formula beside a simulated accumulation: `python -m benchmarks.accumulation`.

Groups of cars arrive at random, with the mean size that the fixed-path formula gives for a group.
Trains leave at even intervals, and each takes up to a full train of the cars that are there.
"""

import numpy as np

from railmon.planning.formation.accumulation import fixed_car_hours, fixed_remainder

TRAIN_CARS = 71
# Cars and trains a day: the study's six flows, and the ends of the range that suits fixed paths.
BLOCKS = [(51, 1), (55, 1), (60, 1), (80, 1.5), (90, 2), (101, 2), (110, 2), (120, 2), (150, 3)]


def simulate(cars, trains, varied, departures=200_000, seed=1):
    """The mean cars left behind by a train, and the car-hours a day.

    Groups are all of the mean size, or if `varied` of geometrically distributed sizes.
    """
    rng, group = np.random.default_rng(seed), 0.02 * cars + 4.03
    groups = rng.poisson(cars / trains / group, departures)
    arrived = groups * group
    if varied:
        arrived = groups + rng.negative_binomial(np.maximum(groups, 1), 1 / group) * (groups > 0)
    surplus = np.cumsum(arrived - TRAIN_CARS)
    left = surplus - np.minimum(np.minimum.accumulate(surplus), 0)
    return left.mean(), 24 * (left.mean() + arrived.mean() / 2)


def main():
    print("| Cars | Trains | γ | Remainder: formula | equal groups | varied groups |", end=" ")
    print("Car-hours: formula | equal groups | varied groups |")
    print("|---" * 9 + "|")
    for cars, trains in BLOCKS:
        equal, varied = simulate(cars, trains, False), simulate(cars, trains, True)
        remainders = fixed_remainder(cars, trains, TRAIN_CARS), equal[0], varied[0]
        hours = fixed_car_hours(cars, trains, TRAIN_CARS), equal[1], varied[1]
        cells = [cars, trains, f"{cars / trains / TRAIN_CARS:.2f}"]
        cells += [f"{value:.1f}" for value in remainders] + [f"{value:,.0f}" for value in hours]
        print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    main()
