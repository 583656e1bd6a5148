"""The time to plan CommonRoad scenarios."""

import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks import yardstick
from benchmarks.figures import Figure
from carla_agent._core.settings.decision import DecisionSettings
from tests.shared_data import DATA

_TARGETS = {"commonroad": (0.4, 10), "commonroad-hard": (1, 15)}  # decision, with optimisation
_UNIT = "yardsticks a planned second"
_REPEATS = 5


def figures() -> Iterator[Figure]:
    for folder, targets in _TARGETS.items():
        if files := sorted((DATA / folder).glob("*.xml")):
            yield from _times(folder, files, *targets)
        else:
            print(f"No scenarios in {DATA / folder}. Set CARLA_AGENT_DATA.", file=sys.stderr)


def problems_of(files: list[Path]) -> Iterator:
    from carla_agent._commonroad import problem, reading

    for file in files:
        scenario, problems = reading.read_scenario(file)
        yield problem.convert(scenario, next(iter(problems.planning_problem_dict.values())))


def attempt_at(task, planner: str):
    from carla_agent._commonroad import solving

    solving.warm_up(planner, task.step_s)
    return solving.solve(task, planner, DecisionSettings(), 60.0)


def _decision_ms(task) -> tuple[float, float, float]:
    """At the first try, with cold processor caches; the median of more; and the plan's length."""
    first, *more = (attempt_at(task, "decision") for _ in range(1 + _REPEATS))
    return first.decision_ms, statistics.median(one.decision_ms for one in more), first.planned_s


def _times(folder: str, files: list[Path], decision: float, optimised: float) -> Iterator[Figure]:
    cold, warm, optimising, rulers = [], [], [], []
    for number, task in enumerate(problems_of(files)):
        first, usual, planned_s = _decision_ms(task)
        if planned_s:
            cold.append(first / planned_s)
            warm.append(usual / planned_s)
        if (attempt := attempt_at(task, "optimization")).trajectory is not None:
            optimising.append(attempt.total_ms / attempt.planned_s)
        if number % 20 == 0:
            rulers.append(yardstick.milliseconds())
    cold, warm, optimising = (
        statistics.mean(times) / statistics.mean(rulers) for times in (cold, warm, optimising)
    )
    yield Figure(f"{folder}: mean decision, first try", cold, _UNIT, decision)
    yield Figure(f"{folder}: mean decision, repeated", warm, _UNIT)
    yield Figure(f"{folder}: with optimisation, first try", optimising, _UNIT, optimised)
