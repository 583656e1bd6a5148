"""The four planners of the paper's Table I, on one planning problem."""

import functools
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from carla_agent._behaviour.decision import Decision
from carla_agent._behaviour.to_goal.search import GoalSearch
from carla_agent._commonroad import repair
from carla_agent._commonroad.car import BMW, BMW_LIMITS
from carla_agent._commonroad.practice import practice_problem
from carla_agent._commonroad.problem import Problem
from carla_agent._commonroad.results import DECISION, OPTIMIZATION, PRIMITIVES, STANDALONE
from carla_agent._commonroad.verdict import first_fault, hopeless, up_to_the_goal
from carla_agent._core.arrays import Table
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._tracking.optimal import OptimalPlanner
from carla_agent._tracking.planner import Failure, Planner, Start
from carla_agent._tracking.primitives import PrimitivePlanner
from carla_agent._tracking.primitives.standalone import StandalonePlanner
from carla_agent._tracking.trajectory import STATE

_MOST_CORRIDORS = 24


@dataclass
class Attempt:
    """Times are processor time, and include the corridors that failed and our own check."""

    trajectory: Table | None = None  # STATE: clear, on the road, and ending in a goal
    reason: str = ""  # why there is none
    planned_s: float = 0.0
    corridors: int = 0
    setup_ms: float = 0.0  # for the graph of the lanes
    decision_ms: float = 0.0
    total_ms: float = 0.0


def solve(
    problem: Problem, planner: str, settings: DecisionSettings, time_limit_s: float = math.inf
) -> Attempt:
    """Plan with one of `PLANNERS`. It looks at the clock only between corridors and layers."""
    before = time.process_time()
    search = GoalSearch(problem.road, BMW, settings, BMW_LIMITS.friction)
    began, deadline = time.process_time(), time.monotonic() + time_limit_s
    attempt = Attempt(setup_ms=1000 * (began - before))
    if planner == STANDALONE:
        candidates = _searched(problem, deadline)
    else:
        candidates = _tracked(problem, planner, _decisions(problem, search, attempt))
    faults = []
    for candidate in candidates:
        if time.monotonic() > deadline:
            break
        if isinstance(candidate, Failure):
            faults.append("was not found")
            continue
        trajectory = up_to_the_goal(problem, candidate)
        if fault := first_fault(problem, trajectory):
            faults.append(fault.reason)
        else:
            attempt.trajectory, attempt.planned_s = trajectory, float(trajectory["t"][-1])
            break
    attempt.total_ms = 1000 * (time.process_time() - began)
    if attempt.trajectory is None:
        late = time.monotonic() > deadline
        attempt.reason = hopeless(problem) or _reason(faults, attempt.corridors, late)
    return attempt


@functools.cache
def warm_up(planner: str, step_s: float) -> None:
    """Compile or load the kernels and build the solver, so that no scenario is timed with that."""
    solve(practice_problem(step_s), planner, DecisionSettings())
    if planner == OPTIMIZATION:
        repair.projection(step_s)


def _decisions(problem: Problem, search: GoalSearch, attempt: Attempt) -> Iterator[Decision]:
    """The corridors, best first. Their number and the time that they take go into `attempt`."""
    began = time.process_time()
    occupancies = problem.obstacles.occupancies
    found = search.decisions(problem.ego, occupancies, problem.goals, problem.holds)
    for decision in itertools.islice(found, _MOST_CORRIDORS):
        attempt.decision_ms += 1000 * (time.process_time() - began)
        attempt.corridors += 1
        attempt.planned_s = float(decision.reference["t"][-1])
        yield decision
        began = time.process_time()
    attempt.decision_ms += 1000 * (time.process_time() - began)


def _tracked(
    problem: Problem, planner: str, decisions: Iterator[Decision]
) -> Iterator[Table | Failure]:
    start, tracker = _start(problem), _tracker(problem, planner)
    for decision in decisions:
        if tracker is None:
            yield _reference_states(start, decision.reference)
            return  # that there is a corridor is all that is asked
        trajectory = tracker.plan(start, decision, problem.obstacles.occupancies)
        yield trajectory
        if planner == OPTIMIZATION:
            if isinstance(trajectory, Failure):
                trajectory = _reference_states(start, decision.reference)
            repaired = repair.repaired(problem, trajectory, decision.reference)
            yield Failure.NO_SOLUTION if repaired is None else repaired


def _tracker(problem: Problem, planner: str) -> Planner | None:
    if planner == PRIMITIVES:
        return PrimitivePlanner(
            BMW, BMW_LIMITS, problem.step_s, area=problem.area, targets=problem.targets
        )
    return None if planner == DECISION else _optimiser(problem.step_s)


@functools.cache
def _optimiser(step_s: float) -> OptimalPlanner:
    return OptimalPlanner(BMW, BMW_LIMITS, step_s)


def _searched(problem: Problem, deadline: float) -> Iterator[Table | Failure]:
    planner = StandalonePlanner(BMW, BMW_LIMITS, problem.road, problem.area)
    occupancies = problem.obstacles.occupancies
    yield planner.plan(_start(problem), occupancies, problem.targets, problem.goals, deadline)


def _start(problem: Problem) -> Start:
    ego = problem.ego
    return Start(ego.x, ego.y, ego.yaw, max(ego.speed, 0.0))


def _reference_states(start: Start, reference: Table) -> Table:
    """The reference as a trajectory. A point mass can drive it, but not always the car."""
    states = np.zeros(len(reference), STATE)
    for name in ("t", "x", "y", "yaw", "speed", "acceleration"):
        states[name] = reference[name]
    states["steering"] = np.arctan(BMW.wheelbase * reference["curvature"])
    states[["x", "y", "yaw", "speed"]][0] = start[:4]
    return states


def _reason(faults: list[str], corridors: int, late: bool) -> str:
    if late:
        return "the time limit was reached"
    if not faults:
        return "no corridor leads to the goal"
    if not corridors:
        return f"a trajectory {faults[0]}"
    tried = "the only corridor" if corridors == 1 else f"the best of {corridors} corridors"
    return f"in {tried}, a trajectory {faults[0]}"
