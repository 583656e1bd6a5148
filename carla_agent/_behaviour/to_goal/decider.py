"""The decision module as a library."""

import math
from collections.abc import Iterator, Sequence

from carla_agent._behaviour.decision import Decision
from carla_agent._behaviour.to_goal.search import GoalSearch
from carla_agent._core.errors import InputError
from carla_agent._core.observation import EgoState, Vehicle
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._prediction.checks import what_is_missing
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach.goal import MOST_STEPS, Goal
from carla_agent._road.network import RoadNetwork


class GoalDecider:
    """Finds driving corridors on one road network."""

    def __init__(
        self,
        road: RoadNetwork,
        vehicle: Vehicle | None = None,
        settings: DecisionSettings | None = None,
    ) -> None:
        self._road = road
        self._search = GoalSearch(road, vehicle or Vehicle(), settings or DecisionSettings())

    def decisions(
        self, ego: EgoState, occupancies: Occupancies, goals: Sequence[Goal]
    ) -> Iterator[Decision]:
        """Corridors that reach one of `goals`, the best first. Each is computed when asked for."""
        if not all(map(math.isfinite, vars(ego).values())):
            raise InputError(f"{ego}: its numbers must be finite.")
        _check_occupancies(occupancies)
        for goal in goals:
            _check_goal(goal, len(self._road.lanelets), MOST_STEPS * occupancies.step_s)
        return self._search.decisions(ego, occupancies, goals)


def _check_occupancies(occupancies: Occupancies) -> None:
    if not isinstance(occupancies, Occupancies):
        raise InputError("Give the road users as Occupancies, such as those of `straight_on`.")
    if not 0.0 < occupancies.step_s < math.inf:
        raise InputError(f"The occupancies' step_s is {occupancies.step_s}. Give seconds above 0.")
    if wanted := what_is_missing(occupancies, 1):
        raise InputError(f"The occupancies need {wanted}.")


def _check_goal(goal: Goal, lanelets: int, latest_s: float) -> None:
    if not 0.0 <= goal.time[0] <= goal.time[1] <= latest_s:
        raise InputError(
            f"A goal's time is {goal.time}. Give the first and the last, from 0 to {latest_s:g} s,"
            f" which is {MOST_STEPS} steps."
        )
    if not goal.speed[0] <= goal.speed[1]:
        raise InputError(f"A goal's speed is {goal.speed}. Give the least, and then the greatest.")
    for span in goal.spans:
        if not 0 <= span.lanelet < lanelets:
            raise InputError(f"{span} names no lanelet. The ids are 0 to {lanelets - 1}.")
        if not (span.start <= span.end and span.offset[0] <= span.offset[1]):
            raise InputError(f"{span}: its start and first offset must not lie past the other end.")
