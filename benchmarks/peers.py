"""Our planners beside commonroad-reach and commonroad-reactive-planner, taking turns in one run.

The peers need an environment of their own. Name its interpreter in $COMMONROAD_REACH_PYTHON:

    python -m venv peers
    peers/bin/pip install commonroad-reach==2025.2.1 commonroad-reactive-planner==2025.1 \\
        commonroad-io==2024.3 triangle==20250106

Each gets the same scenario and as many time steps as our plan has. Times are processor time on one
thread, for the first try at a scenario. Reading, set-up and compiling are left out on both sides.
"""

import os
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.common_road import attempt_at, problems_of
from benchmarks.figures import Figure
from tests.shared_data import DATA

_SCENARIOS = 20


class Peer(NamedTuple):
    name: str
    work: str
    script: str
    planner: str  # ours that does the like,
    our_work: str
    field: str  # and the time of its `Attempt` that counts
    least_ratio: float | None = None


_PEERS = (
    Peer(
        "commonroad-reach",
        "sets and corridors, lateral too",
        "reach_peer.py",
        "decision",
        "decision",
        "decision_ms",
        100,
    ),
    Peer(
        "commonroad-reactive-planner",
        "one cycle",
        "reactive_peer.py",
        "optimization",
        "decision, optimisation and checks",
        "total_ms",
    ),
)


def figures() -> Iterator[Figure]:
    python = os.environ.get("COMMONROAD_REACH_PYTHON")
    files = sorted((DATA / "commonroad").glob("*.xml"))
    if not python or not files:
        print("The peers need CARLA_AGENT_DATA and COMMONROAD_REACH_PYTHON.", file=sys.stderr)
        return
    for peer in _PEERS:
        yield from _beside(peer, python, files[:: max(len(files) // _SCENARIOS, 1)])


def _beside(peer: Peer, python: str, files: list[Path]) -> Iterator[Figure]:
    ours, theirs = [], []
    for file, task in zip(files, problems_of(files), strict=True):
        attempt = attempt_at(task, peer.planner)
        steps = round(attempt.planned_s / task.step_s)
        command = [python, str(Path(__file__).with_name(peer.script)), str(file), str(steps)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if steps and done.returncode == 0:
            ours.append(getattr(attempt, peer.field))
            theirs.append(float(done.stdout.splitlines()[-1]))
    if not ours:
        raise SystemExit(f"{peer.name} solved no scenario:\n{done.stderr}")
    yield Figure(f"Scenarios that both we and {peer.name} solve", len(ours), f"of {len(files)}")
    for average, least in ((statistics.mean, peer.least_ratio), (statistics.median, None)):
        our_ms, their_ms, name = average(ours), average(theirs), average.__name__
        yield Figure(f"{peer.name}: {peer.work}, {name}", their_ms, "ms")
        yield Figure(f"Our {peer.our_work}, {name}", our_ms, "ms")
        yield Figure(f"Ratio of the {name}s", their_ms / our_ms, "x as fast", at_least=least)
