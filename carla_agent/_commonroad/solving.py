"""The four planners of the paper's Table I, on one planning problem."""

import functools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from carla_agent._behaviour.decision import RULES_DROPPED, Decision
from carla_agent._behaviour.to_goal.search import GoalSearch
from carla_agent._commonroad import repair
from carla_agent._commonroad.car import BMW, BMW_LIMITS
from carla_agent._commonroad.practice import practice_problem
from carla_agent._commonroad.problem import Problem
from carla_agent._commonroad.results import DECISION, OPTIMIZATION, PRIMITIVES, STANDALONE
from carla_agent._commonroad.rules import Breach, breaches, gravity
from carla_agent._commonroad.verdict import first_fault, hopeless, up_to_the_goal
from carla_agent._core.arrays import Table
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._tracking.optimal import OptimalPlanner
from carla_agent._tracking.planner import Failure, Planner, Start
from carla_agent._tracking.primitives import PrimitivePlanner
from carla_agent._tracking.primitives.standalone import StandalonePlanner
from carla_agent._tracking.trajectory import STATE

_MOST_CORRIDORS = 24  # that keep the rules, and as many again that don't
_MORE_CORRIDORS = 2  # after the first solution, while the best breaks a rule


@dataclass
class Attempt:
    """Times are processor time, and include the corridors that failed and our own check."""

    trajectory: Table | None = None  # STATE: clear, on the road, and ending in a goal
    reason: str = ""  # why there is none
    breaches: list[Breach] = field(default_factory=list)  # the rules that it breaks
    planned_s: float = 0.0
    corridors: int = 0
    setup_ms: float = 0.0  # for the graph of the lanes
    decision_ms: float = 0.0
    total_ms: float = 0.0


def solve(
    problem: Problem, planner: str, settings: DecisionSettings, time_limit_s: float = math.inf
) -> Attempt:
    """Plan with one of `PLANNERS`. Of the solutions found, it keeps the most lawful."""
    before = time.process_time()
    search = GoalSearch(problem.road, BMW, settings, BMW_LIMITS.friction)
    began, deadline = time.process_time(), time.monotonic() + time_limit_s
    attempt = Attempt(setup_ms=1000 * (began - before))
    if planner == STANDALONE:
        candidates = _searched(problem, deadline)
    else:
        decisions = _decisions(problem, search, attempt, time.monotonic() + time_limit_s / 2)
        candidates = _tracked(problem, planner, decisions, deadline)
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
            continue
        broken = breaches(problem, trajectory)
        if attempt.trajectory is None or gravity(broken) < gravity(attempt.breaches):
            attempt.trajectory, attempt.breaches = trajectory, broken
            attempt.planned_s = float(trajectory["t"][-1])
        if not broken:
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


def _decisions(
    problem: Problem, search: GoalSearch, attempt: Attempt, half_time: float
) -> Iterator[Decision]:
    """The corridors, best first. Their number and the time that they take go into `attempt`.

    After `half_time`, a solution is not put at risk for a more lawful one.
    """
    began = time.process_time()
    occupancies = problem.obstacles.occupancies
    found = search.decisions(problem.ego, occupancies, problem.goals, problem.holds)
    tried, more = {True: 0, False: 0}, 0
    seen: set[bytes] = set()
    for decision in found:
        motion = np.round([decision.reference[name] for name in ("x", "y")], 2).tobytes()
        if motion in seen and attempt.trajectory is not None:
            continue  # another rung's corridor with the same reference would end the same
        seen.add(motion)
        drops_rules = decision.status == RULES_DROPPED
        tried[drops_rules] += 1
        more += attempt.trajectory is not None
        is_enough = more > _MORE_CORRIDORS or (more and time.monotonic() > half_time)
        if is_enough or tried[True] > _MOST_CORRIDORS:
            break
        if tried[drops_rules] > _MOST_CORRIDORS:
            continue
        attempt.decision_ms += 1000 * (time.process_time() - began)
        attempt.corridors += 1
        attempt.planned_s = attempt.planned_s or float(decision.reference["t"][-1])
        yield decision
        began = time.process_time()
    attempt.decision_ms += 1000 * (time.process_time() - began)


def _tracked(
    problem: Problem, planner: str, decisions: Iterator[Decision], deadline: float
) -> Iterator[Table | Failure]:
    start, tracker = _start(problem), _tracker(problem, planner)
    for decision in decisions:
        if tracker is None:
            yield _reference_states(start, decision.reference)
            return  # that there is a corridor is all that is asked
        trajectory = tracker.plan(start, decision, problem.obstacles.occupancies)
        yield trajectory
        if planner == OPTIMIZATION:
            yield from _repaired(problem, decision.reference, trajectory, deadline)


def _repaired(
    problem: Problem, reference: Table, tracked: Table | Failure, deadline: float
) -> Iterator[Table | Failure]:
    """First into a solution, unless it is one, and then into more lawful ones."""
    mender = repair.Repair(problem, reference, deadline)
    if isinstance(tracked, Failure):
        solution = mender.cleared(_reference_states(_start(problem), reference))
    elif first_fault(problem, up_to_the_goal(problem, tracked)):
        solution = mender.cleared(tracked)
    else:
        solution = tracked
    if solution is not tracked:
        yield Failure.NO_SOLUTION if solution is None else solution
    if solution is not None:
        yield from mender.eased(solution)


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
