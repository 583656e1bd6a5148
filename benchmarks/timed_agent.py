"""Times each step of any Leaderboard agent: give this file as `leaderboard --agent`.

The variable TIMED_AGENT holds the absolute path of that agent's file. This runs in the evaluator's
Python, so it needs no package. `python -m benchmarks.leaderboard steps` reads what it writes.
"""

import importlib
import json
import os
import sys
import time
from pathlib import Path
from typing import Any

STEP_TIMES = "step_times_ms.json"  # in each route's folder


def timed(agent: type, file: Path) -> type:
    """That class, writing its thread's processor time in each `run_step` when it is destroyed."""
    times_ms: list[float] = []

    class Timed(agent):
        def run_step(self, *arguments: Any, **named: Any) -> Any:
            began = time.thread_time()
            control = super().run_step(*arguments, **named)
            times_ms.append(1e3 * (time.thread_time() - began))
            return control

        def destroy(self, *arguments: Any, **named: Any) -> None:
            file.write_text(json.dumps(times_ms))
            super().destroy(*arguments, **named)

    return Timed


def get_entry_point() -> str:
    path = Path(os.environ["TIMED_AGENT"])
    sys.path.insert(0, str(path.parent))  # as the evaluator would
    module = importlib.import_module(path.stem)
    route_folder = Path(os.environ.get("CARLA_AGENT_OUT", "run")).parent
    agent = getattr(module, module.get_entry_point())
    globals()["TimedAgent"] = timed(agent, route_folder / STEP_TIMES)
    return "TimedAgent"
