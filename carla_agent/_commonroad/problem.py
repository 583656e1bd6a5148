"""One planning problem of a scenario, in our own types."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from carla_agent._commonroad.car import footprints
from carla_agent._commonroad.goals import goal, targets
from carla_agent._commonroad.lanes import Lanes
from carla_agent._commonroad.obstacles import Obstacles, obstacles
from carla_agent._commonroad.road import drawn_lanes, road_network
from carla_agent._commonroad.signs import red_lights
from carla_agent._core.arrays import Table
from carla_agent._core.errors import InputError
from carla_agent._core.observation import EgoState
from carla_agent._reach.goal import MOST_STEPS, Goal
from carla_agent._road.network import RoadNetwork
from carla_agent._tracking.primitives.target import Target

STEP_S = (0.01, 1.0)  # the shortest and the longest time step
_START_ROOM_M = 0.05


@dataclass(frozen=True, eq=False)
class Problem:
    """Times and steps count from the problem's initial state."""

    id: int
    first_step: int  # the initial state's, in the scenario's time
    step_s: float
    steps: int  # until the last goal closes
    ego: EgoState
    road: RoadNetwork
    lanes: Lanes
    area: BaseGeometry  # of the road
    obstacles: Obstacles
    holds: Table  # ClosedLine
    targets: Sequence[Target]  # reaching any one solves the problem
    goals: Sequence[Goal]  # the same, as far as lane coordinates can say it


def convert(scenario: Any, source: Any, other_cars: Sequence[Any] = ()) -> Problem:
    """From commonroad-io's types. `other_cars` are dynamic obstacles besides the scenario's."""
    step_s, ego = float(scenario.dt), _ego(source)
    if not STEP_S[0] <= step_s <= STEP_S[1]:
        raise InputError(f"timeStepSize is {step_s:g}. Give {STEP_S[0]} to {STEP_S[1]} seconds.")
    first = int(source.initial_state.time_step)
    last = max((state.time_step.end for state in source.goal.state_list), default=first)
    # A goal that stays open for longer must be reached by then.
    steps = range(first, int(min(last, first + MOST_STEPS)) + 1)
    exact = targets(source.goal, steps)
    if not exact:
        raise InputError(
            f"planning problem {source.planning_problem_id} has no goal within the {MOST_STEPS}"
            f" time steps after its initial state's, which is {first}."
        )
    road = road_network(scenario, least_default_speed=ego.speed)
    lanes = drawn_lanes(scenario, road)
    others = [*scenario.static_obstacles, *scenario.dynamic_obstacles, *scenario.phantom_obstacle]
    return Problem(
        id=source.planning_problem_id,
        first_step=first,
        step_s=step_s,
        steps=len(steps) - 1,
        ego=ego,
        road=road,
        lanes=lanes,
        area=_with_the_start(lanes.area, ego),
        obstacles=obstacles([*others, *other_cars], steps, step_s),
        holds=red_lights(scenario, road, steps),
        targets=exact,
        goals=[found for target in exact if (found := goal(target, road, step_s))],
    )


def _with_the_start(area: BaseGeometry, ego: EgoState) -> BaseGeometry:
    """Some cars start with their tail over the end of the map. That is no fault of a plan."""
    car = footprints(ego.x, ego.y, ego.yaw)[0]
    if not area.covers(car):
        area = area.union(car.buffer(_START_ROOM_M, join_style="mitre"))
    shapely.prepare(area)
    return area


def _ego(source: Any) -> EgoState:
    state = source.initial_state
    try:
        values = [*state.position, state.orientation, state.velocity, state.yaw_rate or 0.0]
        if all(math.isfinite(value) for value in (*values, state.time_step)):
            return EgoState(*map(float, values))
    except TypeError:  # a shape or an interval
        pass
    raise InputError(
        f"the initial state of planning problem {source.planning_problem_id} needs an exact,"
        " finite position, orientation, velocity and time."
    )
