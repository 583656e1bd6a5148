"""The shipped hazards, and the cases of the sweep that once failed."""

import pytest

from benchmarks.hazard_kinds import VALUES
from benchmarks.hazards import ARRIVED, BY_BRAKING, UNAVOIDABLE, verdict
from carla_agent import DriveOptions, drive
from carla_agent._io.maps import find_town
from carla_agent._io.shipped import shipped_files
from tests.runs.short import rows_of

HAZARDS = [name for name in shipped_files("routes") if not name.isdigit()]


@pytest.mark.parametrize("name", HAZARDS)
def test_a_shipped_hazard_is_reacted_to_and_got_past(tmp_path, name):
    assert drive(DriveOptions(name, traffic=0), tmp_path).clean
    ego = [row for row in rows_of(tmp_path / "trace.csv") if row["id"] == "ego"]
    speeds = [float(row["speed_mps"]) for row in ego[:-200]]
    slowed = max(max(speeds[: n + 1]) - speeds[n] for n in range(0, len(speeds), 5))
    across = [float(row["y_m"]) for row in ego]
    assert slowed > 2.0 or max(across) - min(across) > 1.5


def test_each_swept_hazard_is_shipped():
    assert {kind.__name__ for kind in VALUES} <= set(HAZARDS)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        pytest.param("walker", (1, 12, "kerb"), id="it can't wait for the next cycle"),
        pytest.param("walker", (4, 12, "kerb"), id="a runner crosses between two steps"),
        pytest.param("walker", (2.5, 24, "stops"), id="the car pulls away after a skid"),
        pytest.param("oncoming", (14, 70, 4), id="and after a long one"),
        pytest.param("leader_stops", (9, 13.1, 7), id="room is kept to pull out"),
        pytest.param("pull_out", (1, 24, 12), id="what moves on the verge is going to pull out"),
        pytest.param("oncoming", (8, 35, 4), id="no swerve to where the other may return"),
        pytest.param("gives_way", (58, 0), id="a car that gives way is not passed"),
        pytest.param("fast_oncoming", (25, 5.5), id="a pass looks far enough ahead"),
        pytest.param("goal_taken", ("car", 0), id="the destination is taken"),
        pytest.param("overtaken", ("car", 12, 2.2), id="aside until the other is by"),
        pytest.param("overtaken", ("truck", 18, 1.8), id="and yet on the road"),
        pytest.param("street_closed", (140, 0), id="it turns round and finds another street"),
        pytest.param("too_close", ("truck", 1), id="it backs up to pull out"),
        pytest.param("walker_along", (1.2, 1.4), id="a slow walker is passed soon"),
        pytest.param("wrong_way", (9, 0), id="it leaves the lane of a wrong-way driver"),
    ],
)
def test_a_hard_case_arrives(name, values):
    assert verdict(name, values) == ARRIVED


@pytest.mark.skipif(not find_town("Town07"), reason="run `python -m carla_agent towns` first")
@pytest.mark.parametrize(
    ("name", "values"),
    [
        pytest.param("turn_under_way", (15, 2), id="one who speeds up may go on doing so"),
        pytest.param("oncoming_in_a_bend", (9, 56), id="one who keeps the lane is no danger"),
    ],
)
def test_a_hard_case_in_town07_arrives(name, values):
    assert verdict(name, values) == ARRIVED


def test_the_sweep_tells_an_avoidable_collision_from_one_that_is_not():
    assert verdict("pull_out", (2, 12, 12), config="paper") == BY_BRAKING
    assert verdict("oncoming", (14, 25, 4)) == UNAVOIDABLE
