"""All that a worker does with one file: read it, plan, draw, and ask the official checker."""

import importlib.util
import logging
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from carla_agent._commonroad.results import DECISION, NOT_CHECKED, Result
from carla_agent._core.errors import InputError
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._runs.worker import enter_stage

if TYPE_CHECKING:
    from carla_agent._commonroad.rules import Breach
    from carla_agent._commonroad.solving import Attempt

CHECKER = "the official checker"
_READING_S = _DRAWING_S = 120.0
_STARTING_S = 600.0
_COMPILING_S = 1200.0
_CHECKING_S = 300.0
_GRACE_S = 1.0  # for a planner that watches the clock to stop by itself


@dataclass(frozen=True)
class Job:
    file: Path
    name: str
    planner: str
    settings: DecisionSettings
    time_limit_s: float
    check: bool  # whether to ask the official checker
    draw: bool


@dataclass(frozen=True)
class Outcome:
    result: Result
    solution: str | None = None  # XML
    picture: bytes | None = None  # PNG


def has_checker() -> bool:
    return all(importlib.util.find_spec(name) for name in ("commonroad_dc", "triangle"))


def work(job: Job) -> Outcome:
    """Each stage's value is the `Outcome` that stands if the stage fails."""
    warnings.simplefilter("ignore")  # commonroad-io remarks on most files
    logging.disable(logging.WARNING)
    try:
        return _stages(job)
    except InputError as error:
        named = str(error).startswith(str(job.file))
        reason = str(error) if named else f"{job.file}: {error}"
        return Outcome(Result(job.name, job.planner, reason=reason))


def _stages(job: Job) -> Outcome:
    enter_stage("the worker", _STARTING_S)
    # Only workers need these, and they take seconds to import.
    from carla_agent._commonroad import problem, reading, solution, solving

    result = Result(job.name, job.planner)
    enter_stage(f"reading {job.file}", _READING_S, Outcome(result))
    scenario, problem_set = reading.read_scenario(job.file)
    tags = " ".join(sorted(tag.value for tag in scenario.tags or ()))
    result = replace(result, tags=tags)

    solved: list[Any] = []
    broken: list[Breach] = []
    for source in problem_set.planning_problem_dict.values():
        began = time.process_time()
        task = problem.convert(scenario, source, [solution.as_obstacle(*s) for s in solved])
        result = replace(
            result,
            horizon_s=max(result.horizon_s or 0.0, round(task.steps * task.step_s, 6)),
            setup_ms=(result.setup_ms or 0.0) + 1000 * (time.process_time() - began),
        )
        enter_stage("compiling", _COMPILING_S, Outcome(result))
        solving.warm_up(job.planner, task.step_s)
        time_left = job.time_limit_s - (result.total_ms or 0.0) / 1000
        enter_stage("planning", max(time_left, 0.0) + _GRACE_S, Outcome(result))
        attempt = solving.solve(task, job.planner, job.settings, time_left)
        result = _including(result, attempt)
        if attempt.trajectory is None:
            found = job.planner == DECISION and attempt.corridors > 0
            return Outcome(replace(result, solved=found))
        solved.append((task, attempt.trajectory))
        broken += attempt.breaches

    text = solution.solution_text(scenario, solved, (result.total_ms or 0.0) / 1000)
    result = replace(result, lawful=not broken, broken_rules="; ".join(map(str, broken)))
    outcome = Outcome(replace(result, solved=True), text)
    if job.draw:
        from carla_agent._commonroad.picture import picture

        enter_stage("drawing", _DRAWING_S, outcome)
        outcome = replace(outcome, picture=picture(job.name, scenario, solved))
    if job.check:
        enter_stage(CHECKER, _CHECKING_S, outcome)
        return _judged(outcome, scenario, problem_set)
    return replace(outcome, result=replace(outcome.result, reason=NOT_CHECKED))


def _including(result: Result, attempt: "Attempt") -> Result:
    return replace(
        result,
        setup_ms=(result.setup_ms or 0.0) + attempt.setup_ms,
        decision_ms=(result.decision_ms or 0.0) + attempt.decision_ms,
        total_ms=(result.total_ms or 0.0) + attempt.total_ms,
        planned_s=((result.planned_s or 0.0) + attempt.planned_s) or None,
        corridors=(result.corridors or 0) + attempt.corridors,
        reason=attempt.reason,
    )


def _judged(outcome: Outcome, scenario: Any, problem_set: Any) -> Outcome:
    from carla_agent._commonroad.official import official_fault

    assert outcome.solution is not None
    fault = official_fault(scenario, problem_set, outcome.solution)
    if fault is None:
        return replace(outcome, result=replace(outcome.result, valid=True))
    result = replace(outcome.result, reason=f"by {CHECKER}, the trajectory {fault.reason}")
    if fault.collision:  # it has the last word, and the count of collisions shows that we erred
        return Outcome(replace(result, solved=False, collision=True, lawful=None))
    return replace(outcome, result=result)
