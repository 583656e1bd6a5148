"""The time to plan CommonRoad scenarios, and the same beside commonroad-reach.

The peer needs an environment of its own. Name its interpreter in $COMMONROAD_REACH_PYTHON:

    python -m venv peer && peer/bin/pip install commonroad-reach==2025.2.1 commonroad-io==2024.3
"""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks import yardstick
from benchmarks.figures import Figure
from carla_agent._core.settings.decision import DecisionSettings
from tests.shared_data import DATA

_TARGETS = {"commonroad": (0.4, 10), "commonroad-hard": (1, 15)}  # decision, with optimisation
_UNIT = "yardsticks a planned second"
_PEER_SCENARIOS, _REPEATS = 20, 5


def figures() -> Iterator[Figure]:
    for folder, targets in _TARGETS.items():
        if files := sorted((DATA / folder).glob("*.xml")):
            yield from _times(folder, files, *targets)
        else:
            print(f"No scenarios in {DATA / folder}. Set CARLA_AGENT_DATA.", file=sys.stderr)
    if peer := os.environ.get("COMMONROAD_REACH_PYTHON"):
        yield from _beside_the_peer(peer, sorted((DATA / "commonroad").glob("*.xml")))


def _problems(files: list[Path]) -> Iterator:
    from carla_agent._commonroad import problem, reading

    for file in files:
        scenario, problems = reading.read_scenario(file)
        yield problem.convert(scenario, next(iter(problems.planning_problem_dict.values())))


def _attempt(task, planner: str):
    from carla_agent._commonroad import solving

    solving.warm_up(planner, task.step_s)
    return solving.solve(task, planner, DecisionSettings(), 60.0)


def _decision_ms(task) -> tuple[float, float, float]:
    """At the first try, with cold processor caches; the median of more; and the plan's length."""
    first, *more = (_attempt(task, "decision") for _ in range(1 + _REPEATS))
    return first.decision_ms, statistics.median(one.decision_ms for one in more), first.planned_s


def _times(folder: str, files: list[Path], decision: float, optimised: float) -> Iterator[Figure]:
    cold, warm, optimising, rulers = [], [], [], []
    for number, task in enumerate(_problems(files)):
        first, usual, planned_s = _decision_ms(task)
        if planned_s:
            cold.append(first / planned_s)
            warm.append(usual / planned_s)
        if (attempt := _attempt(task, "optimization")).trajectory is not None:
            optimising.append(attempt.total_ms / attempt.planned_s)
        if number % 20 == 0:
            rulers.append(yardstick.milliseconds())
    cold, warm, optimising = (
        statistics.mean(times) / statistics.mean(rulers) for times in (cold, warm, optimising)
    )
    yield Figure(f"{folder}: mean decision, first try", cold, _UNIT, decision)
    yield Figure(f"{folder}: mean decision, repeated", warm, _UNIT)
    yield Figure(f"{folder}: with optimisation, first try", optimising, _UNIT, optimised)


def _beside_the_peer(python: str, files: list[Path]) -> Iterator[Figure]:
    files = files[:: max(len(files) // _PEER_SCENARIOS, 1)]
    ours, theirs = [], []
    for file, task in zip(files, _problems(files), strict=True):
        first, _, planned_s = _decision_ms(task)
        steps = round(planned_s / task.step_s)
        script = [python, str(Path(__file__).with_name("reach_peer.py")), str(file), str(steps)]
        done = subprocess.run(script, capture_output=True, text=True, check=False)
        if steps and done.returncode == 0:
            ours.append(first)
            theirs.append(json.loads(done.stdout.splitlines()[-1]))
    if not ours:
        raise SystemExit(f"commonroad-reach solved no scenario:\n{done.stderr}")
    yield Figure("Scenarios that both we and commonroad-reach solve", len(ours), f"of {len(files)}")
    yield Figure("commonroad-reach, which has lateral sets too", statistics.mean(theirs), "ms")
    yield Figure(
        "Our decision beside it, first try for both",
        sum(theirs) / sum(ours),
        "x as fast",
        at_least=100,
    )
