"""The figures that are made of an evaluation's folder."""

import json

import pytest

from benchmarks.leaderboard import beside_figures, score_figures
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
