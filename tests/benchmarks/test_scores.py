"""The figures that are made of an evaluation's folder."""

import json

import pytest

from benchmarks.leaderboard import beside_figures, score_figures, steps_table
from benchmarks.timed_agent import STEP_TIMES, timed
from carla_agent._leaderboard.routes import RouteEntry
from carla_agent._leaderboard.store import MANIFEST, Manifest


def evaluation(out, *drives):
    """Each drive is its town, score, time [s] and the evaluator's log."""
    routes = []
    for id, (town, score, time, log) in enumerate(drives):
        routes.append(RouteEntry(id=str(id), town=town, scenario_types=(), digest=""))
        record = {
            "status": "Completed",
            "scores": {"score_route": 100, "score_penalty": score / 100, "score_composed": score},
            "infractions": {"collisions_vehicle": ["hit"] if score < 100 else []},
            "meta": {"duration_game": time},
        }
        (folder := out / str(id)).mkdir(parents=True)
        (folder / "result.json").write_text(json.dumps({"_checkpoint": {"records": [record]}}))
        (folder / "attempt.json").write_text("{}")
        (folder / "evaluator.log").write_text(log)
    manifest = Manifest(evaluator="", world="served", agent="", conditions={}, routes=routes)
    (out / MANIFEST).write_text(manifest.model_dump_json())
    return out


def test_the_held_out_town_and_skipped_scenarios_are_given_apart(tmp_path):
    drives = ("Town12", 100, 9, "Skipping scenario 'a'"), ("Town01", 100, 9, "")
    out = evaluation(tmp_path, *drives, ("Town13", 60, 9, ""), ("Town13", 100, 9, ""))
    values = [figure.value for figure in score_figures(out)]
    assert values == [90, 75, 100, 100, 80, 50, 65, 50]


def test_two_agents_are_compared_where_both_have_a_result(tmp_path):
    ours = evaluation(tmp_path / "a", *[("Town01", 100, time, "") for time in (12, 30, 99)])
    others = ("Town01", 60, 10, ""), ("Town01", 100, 20, "")
    theirs = evaluation(tmp_path / "b", *others, ("Town01", 100, 9, "Skipping scenario 'a'"))
    figures = beside_figures(ours, theirs)
    assert [figure.value for figure in figures] == pytest.approx([2, 80, 100, 1.35])
    assert [figure.met for figure in figures] == [False, None, True, False]


def test_steps_are_compared_on_shared_routes_and_without_the_first(tmp_path):
    drives = {"a/1": [900, 1, 1], "a/2": [900, 4], "a/3": [900, 50], "b/1": [9, 6], "b/2": [9, 6]}
    for route, times_ms in drives.items():
        (tmp_path / route).mkdir(parents=True)
        (tmp_path / route / STEP_TIMES).write_text(json.dumps(times_ms))
    first, second = steps_table([tmp_path / "a", tmp_path / "b"]).rows
    assert first == ["a", 3, 2, pytest.approx(3.94), 1]
    assert second == ["b", 2, 6, 6, 3]


def test_a_timed_agent_drives_as_before_and_leaves_a_time_for_each_step(tmp_path, monkeypatch):
    class Agent:
        def run_step(self, data, timestamp):
            return data + timestamp

        def destroy(self):
            self.is_destroyed = True

    agent = timed(Agent, tmp_path / STEP_TIMES)()
    monkeypatch.setattr("time.thread_time", iter([1.0, 1.002, 5.0, 5.003]).__next__)
    assert [agent.run_step(10, timestamp) for timestamp in (1, 2)] == [11, 12]
    agent.destroy()
    assert agent.is_destroyed
    assert json.loads((tmp_path / STEP_TIMES).read_text()) == pytest.approx([2, 3])
