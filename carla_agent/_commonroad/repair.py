"""Repairs a trajectory that grazes an edge, just misses its goal, or breaks a rule needlessly.

The corridor bounds only the car's centre. In a tight turn that is not enough: the nose swings out
and the flank cuts in. So the whole trajectory is moved until the true shapes are clear.
"""

import functools
import math
import time
from collections.abc import Iterator, Mapping

import numpy as np
import shapely

from carla_agent._commonroad.car import BMW, BMW_LIMITS
from carla_agent._commonroad.contacts import Contacts, goal_bounds
from carla_agent._commonroad.problem import Problem
from carla_agent._commonroad.rules import Rule, breaches, gravity, red_light_run, rule_bounds
from carla_agent._core.arrays import Table
from carla_agent._tracking.model import SingleTrack
from carla_agent._tracking.primitives.target import Target
from carla_agent._tracking.projection import Projection

_MOST_ITERATIONS, _PATIENCE = 60, 10  # in all, and in a row with no progress
_PROGRESS = 0.95  # of the least violation so far
_MODEL_ERROR = 1e-4  # in one step [m, rad, m/s]
_SAMPLING_ERROR = 1.0  # retiming alone leaves this much, mostly in the accelerations
_MET_M = 0.002  # a bound that is missed by less still holds, thanks to its margin
_NEARLY_M = 0.006  # sampling anew adds this much, so the timing is then kept
_WORTH_FINISHING_M = 0.05
_LEAST_RETIMING_REACH = 0.6  # for the same reason, a rise is then no sign of too long a step
_NEAR_A_RULE_M = 0.6
_MOST_EASINGS, _EASING_PATIENCE = 25, 5  # in all, and in a row with no gain
_MOST_ROUNDS = 12
_GAIN, _WORTH_A_ROUND = 0.01, 0.1  # in amounts times the rules' weights


@functools.cache
def projection(step_s: float) -> Projection:
    return Projection(SingleTrack(BMW, BMW_LIMITS, step_s))


class Repair:
    """For STATE tables that tracked `reference`. It gives up at the `time.monotonic` deadline."""

    def __init__(self, problem: Problem, reference: Table, deadline: float = math.inf) -> None:
        self._problem, self._deadline = problem, deadline
        self._target = _target_of(problem, reference)
        self._mover, self._contacts = projection(problem.step_s), Contacts(problem)

    def cleared(
        self, trajectory: Table, allowed: Mapping[Rule, float] | None = None
    ) -> Table | None:
        """One near it that is clear and ends in the goal, or None if the iterations stall.

        With `allowed`, it keeps the rules up to those amounts, as far as it can.
        """
        if self._target is None:
            return None
        mover, may_run_red = self._mover, bool(red_light_run(self._problem, trajectory))
        for retime in (True, False):
            least, last, last_error, stalled, reach = math.inf, math.inf, math.inf, 0, 1.0
            for _ in range(_MOST_ITERATIONS):
                bounds = self._bounds(trajectory)
                soft = [] if allowed is None else self._held(trajectory, allowed, not retime)
                violation, error = _violation(bounds), mover.error(trajectory)
                if violation < _MET_M and error < _MODEL_ERROR:
                    runs_red = red_light_run(self._problem, trajectory)
                    return None if runs_red and not may_run_red else trajectory
                is_mending = violation < _MET_M and error < _PROGRESS * last_error
                violation, last_error = max(violation, error - _SAMPLING_ERROR), error
                stalled = 0 if is_mending or violation < _PROGRESS * least else stalled + 1
                reach = min(1.5 * reach, 1.0) if violation <= last else reach / 2
                reach = max(reach, _LEAST_RETIMING_REACH) if retime else reach
                least, last = min(least, violation), violation
                if stalled == _PATIENCE or (retime and violation < _NEARLY_M):
                    break
                moved = mover.moved(trajectory, bounds, reach, retime, *soft)
                if moved is None or time.monotonic() > self._deadline:
                    return None
                trajectory = moved
            if least > _WORTH_FINISHING_M:
                break
        return None

    def eased(self, trajectory: Table) -> Iterator[Table]:
        """Ever more lawful solutions near one, until they keep the rules or gain no more."""
        broken = breaches(self._problem, trajectory)
        for _ in range(_MOST_ROUNDS):
            if not broken or self._target is None:
                return
            drafts = self._towards_the_rules(trajectory)
            # The boldest may be too far from what the car can drive.
            tried = (self.cleared(*draft) for draft in drafts[-1:] + drafts[:-1][:1])
            eased = next((one for one in tried if one is not None), None)
            if eased is None or gravity(left := breaches(self._problem, eased)) >= gravity(broken):
                return
            yield eased
            if gravity(broken).weight - gravity(left).weight < _WORTH_A_ROUND:
                return
            trajectory, broken = eased, left

    def _towards_the_rules(self, trajectory: Table) -> list[tuple[Table, dict[Rule, float]]]:
        """Ever more lawful tables that are nearly clear, with what they miss of each rule."""
        drafts, stalled, reach = [], 0, 1.0
        least = {rule: _violation(own) for rule, own in self._rules(trajectory, {}).items()}
        for number in range(_MOST_EASINGS):
            bounds, rules = self._bounds(trajectory), self._rules(trajectory, {})
            amounts = {rule: _violation(own) for rule, own in rules.items()}
            if _weight(amounts) > _weight(least) - _GAIN:
                stalled, reach = (stalled + 1, 0.7 * reach) if number else (0, reach)
            elif _violation(bounds) < _WORTH_FINISHING_M:
                least, stalled = amounts, 0
                drafts.append((trajectory, amounts))
            if _weight(least) < _GAIN or stalled == _EASING_PATIENCE:
                break
            soft = [_scaled(own, rule.weight) for rule, own in rules.items()]
            moved = self._mover.moved(trajectory, bounds, reach, True, *soft)
            if moved is None or time.monotonic() > self._deadline:
                break
            trajectory = moved
        return drafts

    def _held(self, trajectory: Table, allowed: Mapping[Rule, float], settles: bool) -> list[Table]:
        """The rules' bounds. To let the iterations settle, they ask no more than is met now."""
        found = self._rules(trajectory, allowed)
        for rule, bounds in found.items() if settles else ():
            bounds["room"] += _violation(bounds) + _GAIN * (allowed[rule] > rule.tolerance)
        return list(found.values())

    def _bounds(self, trajectory: Table) -> Table:
        assert self._target is not None
        goal = goal_bounds(trajectory, self._target)
        return np.concatenate([self._contacts.bounds(trajectory), goal])

    def _rules(self, trajectory: Table, allowed: Mapping[Rule, float]) -> dict[Rule, Table]:
        found = rule_bounds(self._problem, trajectory, _NEAR_A_RULE_M)
        for rule, bounds in found.items():
            bounds["room"] += allowed.get(rule, 0.0) + rule.tolerance / 2
        return found


def _weight(amounts: Mapping[Rule, float]) -> float:
    return sum(rule.weight * amount for rule, amount in amounts.items())


def _scaled(bounds: Table, factor: float) -> Table:
    scaled = bounds.copy()
    for name in ("t", "x", "y", "yaw", "speed", "room"):
        scaled[name] *= factor
    return scaled


def _violation(bounds: Table) -> float:
    return float(-bounds["room"].min(initial=0.0))


def _target_of(problem: Problem, reference: Table) -> Target | None:
    step, end = len(reference) - 1, shapely.Point(reference["x"][-1], reference["y"][-1])
    due = [target for target in problem.targets if target.steps[0] <= step <= target.steps[1]]
    return min(due, key=lambda due: due.area.distance(end) if due.area else 0.0, default=None)
