"""Runs a drive in a process of its own, as a user would, and times the yardstick around it."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks import yardstick
from carla_agent._arrays import Table
from carla_agent._runs.folder.reader import read_cycles, read_summary
from carla_agent._runs.folder.summary import Summary

_CHECKOUT = Path(__file__).resolve().parent.parent
_BYTES_A_UNIT = 1 if sys.platform == "darwin" else 1024  # of ru_maxrss


class Measured(NamedTuple):
    summary: Summary
    cycles: Table
    yardstick_ms: float
    first_tick_s: float  # from the command
    memory_mb: float  # the peak
    folder_mb: float

    def yardsticks(self, column: str):
        """A column of `cycles.csv`."""
        return self.cycles[column] / self.yardstick_ms


def use_one_core() -> None:
    """For this process and its children, where the system allows it."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def measure(arguments: Sequence[str], module: str = "carla_agent") -> Measured:
    """`python -m MODULE --headless --out FOLDER ARGUMENTS`."""
    before = yardstick.milliseconds()
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run")
        command = [sys.executable, "-m", module, "--headless", "--out", str(out), *arguments]
        first_tick_s, memory_mb = _run(command)
        size = sum(file.stat().st_size for file in out.iterdir())
        summary, cycles = read_summary(out), read_cycles(out)
    ruler = (before + yardstick.milliseconds()) / 2
    return Measured(summary, cycles, ruler, first_tick_s, memory_mb, size / 1e6)


def _run(command: list[str]) -> tuple[float, float]:
    began, first_tick, said = time.perf_counter(), None, []
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=_CHECKOUT, text=True, **streams) as process:
        for line in process.stderr:
            said.append(line)
            if line.startswith("Route ") and first_tick is None:  # the set-up's last word
                first_tick = time.perf_counter() - began
        usage = os.wait4(process.pid, 0)[2]
    if first_tick is None:
        raise SystemExit(f"This drive did not start: {' '.join(command)}\n{''.join(said)}")
    return first_tick, usage.ru_maxrss * _BYTES_A_UNIT / 1e6
