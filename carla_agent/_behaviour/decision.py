"""What the decision module returns."""

from dataclasses import dataclass
from typing import NamedTuple

from carla_agent._core.arrays import Table
from carla_agent._reach.result import Sets

OK, MARGINS_DROPPED, RULES_DROPPED = "ok", "margins_dropped", "rules_dropped"
NO_CORRIDOR, CHOSEN = "no_corridor", "chosen"


class Considered(NamedTuple):
    """A row of the arbiter's table."""

    name: str  # of a proposal
    outcome: str  # "chosen", or why it lost
    cost: float | None  # None if it has no corridor, or none was looked for


@dataclass(frozen=True, eq=False)
class Decision:
    """A driving corridor and the reference trajectory through it."""

    reference: Table  # REFERENCE, a row a step; the first is now
    status: str  # "ok", or the fallback taken
    reason: str  # in words
    cost: float  # eq. 7, and in a drive what lies past the horizon
    rejected: tuple[float, ...]  # the costs of the other corridors found, the cheapest first
    lane_changes: int
    speed_limit: float  # the legal one, where the car is now [m/s]
    sets: Sets
    proposals: tuple[Considered, ...] = ()
    # If the reference is an arc: its curvature at the rear axle [1/m], and whether it is driven
    # backwards. The reference is then that of a car which faces the other way.
    arc: tuple[float, bool] | None = None
