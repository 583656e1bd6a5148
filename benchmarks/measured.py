"""Runs a drive in a process of its own, as a user would, and times the yardstick around it."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks import yardstick
from carla_agent._core.arrays import Table
from carla_agent._io.run_folder.reader import read_cycles, read_summary
from carla_agent._io.run_folder.summary import Summary

CHECKOUT = Path(__file__).resolve().parent.parent
_BYTES_A_UNIT = 1 if sys.platform == "darwin" else 1024  # of ru_maxrss


class Measured(NamedTuple):
    summary: Summary
    cycles: Table
    yardstick_ms: float
    first_tick_s: float  # from the command
    cpu_s: float  # of the whole command
    memory_mb: float  # the peak
    folder_mb: float

    def yardsticks(self, column: str):
        """A column of `cycles.csv`."""
        return self.cycles[column] / self.yardstick_ms


def use_one_core() -> None:
    """For this process and its children, where the system allows it."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def measure(
    arguments: Sequence[str],
    module: str = "carla_agent",
    *,
    checkout: Path = CHECKOUT,
    environment: Mapping[str, str] | None = None,
) -> Measured:
    """`python -m MODULE --headless --out FOLDER ARGUMENTS`."""
    before = yardstick.milliseconds()
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run")
        command = [sys.executable, "-m", module, "--headless", "--out", str(out), *arguments]
        spent = _run(command, checkout, environment)
        size = sum(file.stat().st_size for file in out.iterdir())
        summary, cycles = read_summary(out), read_cycles(out)
    ruler = (before + yardstick.milliseconds()) / 2
    return Measured(summary, cycles, ruler, *spent, size / 1e6)


def _run(
    command: list[str], checkout: Path, environment: Mapping[str, str] | None
) -> tuple[float, float, float]:
    began, first_tick, said = time.perf_counter(), None, []
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=checkout, env=environment, text=True, **streams) as process:
        for line in process.stderr:
            said.append(line)
            if line.startswith("Route ") and first_tick is None:  # the set-up's last word
                first_tick = time.perf_counter() - began
        cpu_s, memory_mb = costs(process)
    if first_tick is None:
        raise SystemExit(f"This drive did not start: {' '.join(command)}\n{''.join(said)}")
    return first_tick, cpu_s, memory_mb


def costs(process: subprocess.Popen) -> tuple[float, float]:
    """Wait for its end, and give its processor time [s] and its peak memory [MB]."""
    usage = os.wait4(process.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * _BYTES_A_UNIT / 1e6
