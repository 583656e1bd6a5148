"""All that one planning cycle produced."""

from dataclasses import dataclass
from typing import NamedTuple

from carla_agent._behaviour.decision import Decision
from carla_agent._core.arrays import Table
from carla_agent._prediction.occupancy import Occupancies


class Timings(NamedTuple):
    """One cycle's compute time, as `cycles.csv` holds it."""

    prediction_ms: float
    decision_ms: float  # from the occupancies to the reference, traffic rules included
    tracking_ms: float
    total_ms: float  # the three, and putting the decision into words


@dataclass(frozen=True, eq=False)
class Plan:
    """The result of each stage of one cycle."""

    time: float  # of the observation that it starts from [s]
    occupancies: Occupancies
    decision: Decision
    trajectory: Table  # STATE
    status: str  # "ok", or the fallback taken by the decision module or the low-level planner
    timings: Timings
