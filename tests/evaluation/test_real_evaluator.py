"""Bench2Drive's own evaluator, where there is a checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.runs.short import CHECKOUT, rows_of, with_only_loopback


def test_our_agent_stops_for_a_walker_in_town_1(tmp_path):
    routes = Path(os.environ.get("LEADERBOARD_ROOT", ""), "data", "bench2drive220.xml")
    if not routes.is_file():
        pytest.skip("LEADERBOARD_ROOT names no checkout of Bench2Drive")
    words = ["leaderboard", f"--routes={routes}", "--route-id=24211", f"--out={tmp_path}"]
    command = with_only_loopback(sys.executable, "-m", "carla_agent", *words)
    subprocess.run(command, cwd=CHECKOUT, check=True, timeout=900)
    (row,) = rows_of(tmp_path / "results.csv")
    assert (row["evaluator"], row["driving_score"]) == ("Bench2Drive", "100.0")
    assert any(seen["kind"] == "walker" for seen in rows_of(tmp_path / "24211/run/trace.csv"))
