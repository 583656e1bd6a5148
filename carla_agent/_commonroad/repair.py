"""Repairs a trajectory that grazes an edge or just misses its goal.

The corridor bounds only the car's centre. In a tight turn that is not enough: the nose swings out
and the flank cuts in. So the whole trajectory is moved until the true shapes are clear.
"""

import functools
import math

import numpy as np
import shapely

from carla_agent._commonroad.car import BMW, BMW_LIMITS
from carla_agent._commonroad.contacts import Contacts, goal_bounds
from carla_agent._commonroad.problem import Problem
from carla_agent._commonroad.verdict import red_lights_run
from carla_agent._core.arrays import Table
from carla_agent._tracking.model import SingleTrack
from carla_agent._tracking.primitives.target import Target
from carla_agent._tracking.projection import Projection

_MOST_ITERATIONS, _PATIENCE = 60, 10  # in all, and in a row with no progress
_PROGRESS = 0.95  # of the least violation so far
_MODEL_ERROR = 1e-4  # in one step [m, rad, m/s]
_MET_M = 0.002  # a bound that is missed by less still holds, thanks to its margin
_NEARLY_M = 0.006  # sampling anew adds this much, so the timing is then kept
_WORTH_FINISHING_M = 0.05
_LEAST_RETIMING_REACH = 0.6  # for the same reason, a rise is then no sign of too long a step


@functools.cache
def projection(step_s: float) -> Projection:
    return Projection(SingleTrack(BMW, BMW_LIMITS, step_s))


def repaired(problem: Problem, trajectory: Table, reference: Table) -> Table | None:
    """A STATE table near one that tracked `reference`, or None if the iterations stall."""
    target = _target_of(problem, reference)
    if target is None:
        return None
    mover, contacts = projection(problem.step_s), Contacts(problem)
    run = red_lights_run(problem, trajectory, reference)
    for retime in (True, False):
        least, last, stalled, reach = math.inf, math.inf, 0, 1.0
        for _ in range(_MOST_ITERATIONS):
            bounds = np.concatenate([contacts.bounds(trajectory), goal_bounds(trajectory, target)])
            violation = -bounds["room"].min(initial=0.0)
            if violation < _MET_M and mover.error(trajectory) < _MODEL_ERROR:
                return None if red_lights_run(problem, trajectory, reference) > run else trajectory
            stalled = 0 if violation < _PROGRESS * least else stalled + 1
            reach = min(1.5 * reach, 1.0) if violation <= last else reach / 2
            reach = max(reach, _LEAST_RETIMING_REACH) if retime else reach
            least, last = min(least, violation), violation
            if stalled == _PATIENCE or (retime and violation < _NEARLY_M):
                break
            moved = mover.moved(trajectory, bounds, reach, retime)
            if moved is None:
                return None
            trajectory = moved
        if least > _WORTH_FINISHING_M:
            break
    return None


def _target_of(problem: Problem, reference: Table) -> Target | None:
    step, end = len(reference) - 1, shapely.Point(reference["x"][-1], reference["y"][-1])
    due = [target for target in problem.targets if target.steps[0] <= step <= target.steps[1]]
    return min(due, key=lambda due: due.area.distance(end) if due.area else 0.0, default=None)
