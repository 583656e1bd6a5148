"""Our own check of a trajectory, on the scenario's true shapes."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from carla_agent._commonroad.car import footprints
from carla_agent._commonroad.problem import Problem
from carla_agent._core.arrays import Table


class Fault(NamedTuple):
    """Why a trajectory is no solution."""

    reason: str  # it follows "the trajectory"
    collision: bool  # with an obstacle or with the road's edge


def up_to_the_goal(problem: Problem, trajectory: Table) -> Table:
    """A STATE table without what follows its arrival."""
    reached = _reached(problem, trajectory)
    return trajectory[: reached.argmax() + 1] if reached.any() else trajectory


def first_fault(problem: Problem, trajectory: Table) -> Fault | None:
    """None if a STATE table is clear of all obstacles, stays on the road and reaches a goal."""
    cars = footprints(trajectory["x"], trajectory["y"], trajectory["yaw"])
    hit = shapely.intersects(problem.obstacles.areas[:, : len(cars)], cars)
    if hit.any():
        step, obstacle = np.argwhere(hit.T)[0]
        when = f"at time step {problem.first_step + step}"
        return Fault(f"hits obstacle {problem.obstacles.ids[obstacle]} {when}", True)
    on_the_road = shapely.covers(problem.area, cars)
    if not on_the_road.all():
        when = f"at time step {problem.first_step + on_the_road.argmin()}"
        return Fault(f"leaves the road {when}", True)
    return None if _reached(problem, trajectory).any() else Fault("misses the goal", False)


def hopeless(problem: Problem) -> str | None:
    """Why no planner could solve the problem, where that is plain to see."""
    ego = problem.ego
    hit = shapely.intersects(problem.obstacles.areas[:, 0], footprints(ego.x, ego.y, ego.yaw))
    if hit.any():
        return f"the car starts in a collision with obstacle {problem.obstacles.ids[hit][0]}"
    return None if problem.goals else "the goal lies on no lanelet that is for cars"


def _reached(problem: Problem, trajectory: Table) -> Any:
    return np.any([target.reached(trajectory) for target in problem.targets], axis=0)
