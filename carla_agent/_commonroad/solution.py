"""Trajectories in CommonRoad's own solution format (KS model, BMW 320i)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from commonroad.common import solution as cr
from commonroad.geometry.shape import Rectangle
from commonroad.prediction.prediction import TrajectoryPrediction
from commonroad.scenario.obstacle import DynamicObstacle, ObstacleType
from commonroad.scenario.state import InitialState, KSState
from commonroad.scenario.trajectory import Trajectory

from carla_agent._commonroad.car import BMW
from carla_agent._commonroad.problem import Problem
from carla_agent._core.arrays import Table


def solution_text(scenario: Any, solved: Sequence[tuple[Problem, Table]], seconds: float) -> str:
    """The XML of a STATE table for each planning problem, which took `seconds` to find."""
    parts = [
        cr.PlanningProblemSolution(
            problem.id,
            cr.VehicleModel.KS,
            cr.VehicleType.BMW_320i,
            cr.CostFunction.SM1,
            Trajectory(problem.first_step, _states(problem, trajectory)),
        )
        for problem, trajectory in solved
    ]
    solution = cr.Solution(scenario.scenario_id, parts, None, max(seconds, 1e-6))
    return str(cr.CommonRoadSolutionWriter(solution).dump())


def as_obstacle(problem: Problem, trajectory: Table) -> Any:
    """A planned car, for the scenario's later planning problems to avoid."""
    first, *others = _states(problem, trajectory)
    start = InitialState(first.time_step, first.position, first.orientation, first.velocity)
    shape = Rectangle(BMW.length, BMW.width)
    prediction = TrajectoryPrediction(Trajectory(first.time_step + 1, others), shape)
    return DynamicObstacle(problem.id, ObstacleType.CAR, shape, start, prediction)


def _states(problem: Problem, trajectory: Table) -> list[Any]:
    rows = trajectory[["x", "y", "yaw", "speed", "steering"]].tolist()
    return [
        KSState(
            time_step=step,
            position=np.array([x, y]),
            steering_angle=steering,
            velocity=speed,
            orientation=math.fmod(yaw, math.tau),  # the format allows one turn either way
        )
        for step, (x, y, yaw, speed, steering) in enumerate(rows, problem.first_step)
    ]
