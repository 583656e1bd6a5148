"""Drives in Town 1 that once failed. Coordinates are CARLA's."""

import json

import pytest

from carla_agent import DriveOptions, InputError, drive
from tests.runs.short import rows_of

STRAIGHT = [[110, 330.6], [318, 330.6]]


def standing(x, y=330.6, kind="car", towards=(1, 0)):
    return {"kind": kind, "path": [[x, y], [x + towards[0], y + towards[1]]], "speed": 0}


def driven(folder, actors, waypoints=STRAIGHT, **options):
    (folder / "route.yaml").write_text(json.dumps({"waypoints": waypoints, "actors": actors}))
    return drive(DriveOptions(folder / "route.yaml", **{"traffic": 0} | options), folder / "run")


CROSSING = {"kind": "walker", "path": [[176, 333], [176, 322]], "speed": 1.5, "start_within": 18}
STROLLING = {"kind": "walker", "path": [[150, 331], [330, 331]], "speed": 1.2}
CASES = {
    "a walker crosses in front of what is passed": [standing(170, kind="truck"), CROSSING],
    "a walker stands in the lane": [standing(200, kind="walker")],
    "a walker strolls along the lane": [STROLLING],
    "a row of seven cars": [standing(170 + 7 * n) for n in range(7)],
    "two metres behind a car": [standing(116.8)],
}


@pytest.mark.parametrize("name", CASES)
def test_the_car_gets_past(tmp_path, name):
    summary = driven(tmp_path, CASES[name])
    assert summary.clean and summary.sim_time_s < 90


def test_a_car_that_is_parked_just_past_a_junction_is_no_queue(tmp_path):
    parked = standing(338.7, 312, towards=(0, -1))
    assert driven(tmp_path, [parked], [[280, 330.6], [338.7, 250]]).clean


def test_traffic_that_pulls_in_ahead_does_not_end_a_pass(tmp_path):
    assert driven(tmp_path, [standing(200)], traffic=100).clean


def test_a_late_yellow_is_not_crept_over(tmp_path):
    assert driven(tmp_path, [], [[88.4, 225], [110, 330.6]], seed=40).clean


def test_an_actor_on_the_ego_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"actors\[0\] starts where the ego does"):
        driven(tmp_path, [standing(110)])
    assert not (tmp_path / "run").exists()


def test_a_nose_that_stands_in_the_way_inside_a_junction_is_passed_on_the_right(tmp_path):
    nose = standing(334.9, 327.5, towards=(0, 1))
    assert driven(tmp_path, [nose], [[280, 330.6], [380, 330.6]]).clean


def test_a_turn_that_stays_blocked_is_given_up_for_another_way(tmp_path):
    late = [[0, 0], [130, 0], [131, 5]]
    across = [
        {"kind": "truck", "path": [[x, 324], [x + 20, 324], [x + 20, 300]], "speed": late}
        for x in (333, 342)
    ]
    assert driven(tmp_path, across, [[280, 330.6], [338.7, 180]]).clean
    ego = [row for row in rows_of(tmp_path / "run" / "trace.csv") if row["id"] == "ego"]
    assert float(ego[70 * 20]["x_m"]) < 335 and float(ego[110 * 20]["x_m"]) > 360
