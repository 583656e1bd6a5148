"""What counts as a score, and what as an error."""

import json

import pytest

from carla_agent._leaderboard.results import read_result
from carla_agent._leaderboard.routes import RouteEntry

ROUTE = RouteEntry(id="1", town="Town01", scenario_types=("Accident",), digest="")
THREAD = """Exception in thread Thread-2 (build_scenarios_loop):
Traceback (most recent call last):
  File "scenario_manager.py", line 127, in build_scenarios_loop
RuntimeError: no such actor
"""


def result_of(folder, status="Completed", log="", **infractions):
    scores = {"score_route": 100, "score_penalty": 0.7, "score_composed": 70.0}
    record = {"status": status, "scores": scores, "infractions": infractions, "meta": {}}
    (folder / "result.json").write_text(json.dumps({"_checkpoint": {"records": [record]}}))
    (folder / "evaluator.log").write_text(log)
    (folder / "attempt.json").write_text("{}")
    return read_result(folder, ROUTE)


@pytest.mark.parametrize(
    ("status", "log", "words"),
    [
        ("Perfect", "WARNING: Ignoring scenario 'A_1' as it is too far from the route", "too far"),
        ("Completed", THREAD, "stopped setting up scenarios (RuntimeError: no such actor)"),
        ("Failed - Agent crashed", "KeyError: 'rgb'\n", "Agent crashed (KeyError: 'rgb')"),
        ("Failed - Simulation crashed", "", "Simulation crashed"),
        ("Failed - Agent couldn't be set up", "", "set up"),
        ("Completed", "WARNING: Actor model static.prop.x not available. Using", "static.prop.x"),
        ("Failed", "", "before the route had ended"),
        ("Started", "  what():  time-out of 5ms\n", "no result (what():  time-out"),
    ],
)
def test_an_error_has_no_score(tmp_path, status, log, words):
    result = result_of(tmp_path, status, log)
    assert words in result.error and result.driving_score == 0 and not result.is_success


def test_a_failed_drive_keeps_its_score_and_only_a_low_speed_is_still_a_success(tmp_path):
    late = result_of(tmp_path, "Failed - TickRuntime", red_light=["a", "b"])
    assert (late.driving_score, late.what_happened) == (70, "Failed - out of time, red light x2")
    assert not late.error and not late.is_success
    slow = result_of(tmp_path, min_speed_infractions=["a"], red_light=[])
    assert slow.is_success and slow.what_happened == "slower than the traffic"


@pytest.mark.parametrize("name", ["result.json", "evaluator.log", "attempt.json"])
def test_a_route_that_lost_a_file_is_not_taken_for_done(tmp_path, name):
    result_of(tmp_path)
    (tmp_path / name).unlink()
    result = read_result(tmp_path, ROUTE)
    assert result is None or result.error
