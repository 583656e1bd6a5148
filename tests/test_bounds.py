"""Kernels don't check their indices, so a wrong one corrupts memory in silence. Here they do."""

import os
import subprocess
import sys

import pytest

from tests.golden.drives import DRIVES
from tests.runs.short import CHECKOUT

# The agent survives an exception in a cycle, and gives that cycle the status `error`.
DRIVE_ALL = """
import runpy
from tests.golden.drives import DRIVES
from tests.scenarios import play

for name, scenario in DRIVES.items():
    statuses = {frame.plan.status for frame in play(scenario()).frames}
    print(name, "error" if "error" in statuses else "driven")
runpy.run_path("examples/decision_alone.py")
"""
STRAY = """
import numpy as np
from carla_agent._core.compiled import kernel

ROW = np.dtype([("line", "f8", 3), ("grid", "f8", (2, 3)), ("after", "f8", 8)])

@kernel
def read(rows, index):
    return rows[index].after[0]

@kernel
def read_nested(rows, index):
    return rows[0].line[index]

@kernel
def write_nested(rows, index):
    rows[0].grid[1, index] = 1.0

@kernel
def call(rows, index):
    return read_nested(rows, index)

rows = np.zeros(8, ROW).view(np.recarray)[:3]  # with room behind, for the unchecked run
for stray in (read, read_nested, write_nested, call):
    stray(rows, 2)
    try:
        stray(rows, 3)
        print("silent", bool(stray.stats.cache_hits))
    except IndexError:
        print("raised", bool(stray.stats.cache_hits))
"""
CHECKED = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0"}  # optimising would only take time


def lines_printed(folder, script, variables):
    (folder / "script.py").write_text(script)
    unchecked = {"NUMBA_BOUNDSCHECK": "0", "NUMBA_OPT": "3"}
    places = {"PYTHONPATH": str(CHECKOUT), "NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, "-W", "ignore:Cannot cache", folder / "script.py"]
    variables = os.environ | unchecked | places | variables
    return subprocess.check_output(command, env=variables, cwd=CHECKOUT, text=True).splitlines()


@pytest.mark.first
def test_no_index_is_out_of_range_in_the_golden_drives_or_a_plan_to_a_goal(tmp_path):
    lines = lines_printed(tmp_path, DRIVE_ALL, CHECKED)
    assert lines[: len(DRIVES)] == [f"{name} driven" for name in DRIVES]
    assert "lane changes" in lines[len(DRIVES)]


def test_a_stray_index_raises_when_checked_and_the_cache_keeps_the_modes_apart(tmp_path):
    assert lines_printed(tmp_path, STRAY, {}) == ["silent False"] * 4
    assert lines_printed(tmp_path, STRAY, {"NUMBA_OPT": "0"}) == ["silent False"] * 4
    assert lines_printed(tmp_path, STRAY, {"NUMBA_BOUNDSCHECK": "1"}) == ["raised False"] * 4
    assert lines_printed(tmp_path, STRAY, CHECKED) == ["raised False"] * 4
    assert lines_printed(tmp_path, STRAY, {}) == ["silent True"] * 4
