"""A small line case, and ways to vary it.

A === B === [M] --- C        === railway X    [ ] border point
       \\            /        --- railway Y
        `=== [N] --'         (the way by N is longer)
"""

from msgspec.structs import replace

from railmon.model.settings import Settings
from railmon.model.settings.planning import PlanningSettings
from railmon.planning.effort import Effort
from railmon.planning.line.case import (
    Administration,
    Border,
    Fleet,
    LineBlock,
    LineCase,
    LineFlow,
    LineSection,
    LineStation,
    Season,
    TrainNorm,
)
from railmon.planning.line.railway import Railway
from railmon.planning.line.solve import best_plans

SETTINGS = Settings(planning=PlanningSettings(time_limit_s=600))
COSTS = {"train_km_cost": 4, "sorting_car_cost": 20, "shunter_day_cost": 50, "crew_day_cost": 30}
SHIFTS = ("round_the_clock", "day")

CASE = LineCase(
    spare_trains=0,
    administrations=[Administration("X", **COSTS), Administration("Y", **COSTS)],
    seasons=[Season("year", 365)],
    stations=[
        LineStation("A", area="X"),
        LineStation("B", area="X", hours=SHIFTS, day_cost=900, crew_options=(1, 2)),
        LineStation("M", area="X"),
        LineStation("N", area="X"),
        LineStation("C", area="Y"),
    ],
    links=[
        LineSection("A", "B", 120, hours=SHIFTS, day_cost=900),
        LineSection("B", "M", 60),
        LineSection("C", "M", 60),
        LineSection("B", "N", 90),
        LineSection("C", "N", 90),
    ],
    borders=[Border("M", (4,)), Border("N", (4,))],
    norms=[
        TrainNorm("light", 2000, 500),
        TrainNorm("heavy", 4000, 1000),
        TrainNorm("X", 2000, 500, "X"),
        TrainNorm("Y", 2000, 500, "Y"),
    ],
    fleets=[Fleet("open", "X", "open", day_cost=2), Fleet("tank", "Y", "tank", day_cost=2)],
    flows=[LineFlow("coal", "A", "C", 100, "open", goods="coal")],
    blocks=[LineBlock("A-C", ("A", "B", "M", "C"))],
)


def changed(case, table, name, **changes):
    """The case with one row changed. A link is named by its two stations."""
    rows = getattr(case, table)
    names = [row.start + row.end if table == "links" else row.id for row in rows]
    at = names.index(name)
    return replace(case, **{table: [*rows[:at], replace(rows[at], **changes), *rows[at + 1 :]]})


def solved(case, strategy="coordination-first"):
    return best_plans(Railway(case, SETTINGS), strategy, Effort(SETTINGS.planning))
