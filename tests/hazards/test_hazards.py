"""The shipped hazards, and the cases of the sweep that once failed."""

import pytest

from benchmarks.hazard_kinds import KINDS
from benchmarks.hazards import ARRIVED, AVOIDABLE, UNAVOIDABLE, verdict
from carla_agent import DriveOptions, drive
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
    assert set(KINDS) <= set(HAZARDS)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        pytest.param("walker", (1, 12, "kerb"), id="it can't wait for the next cycle"),
        pytest.param("walker", (4, 12, "kerb"), id="a runner crosses between two steps"),
        pytest.param("walker", (2.5, 24, "stops"), id="the car pulls away after a skid"),
        pytest.param("oncoming", (14, 70, 4), id="and after a long one"),
        pytest.param("leader_stops", (9, 13.1, 7), id="room is kept to pull out"),
        pytest.param("pull_out", (1, 24, 12), id="what moves on the verge is going to pull out"),
    ],
)
def test_a_hard_case_arrives(name, values):
    assert verdict(name, values) == ARRIVED


def test_the_sweep_tells_an_avoidable_collision_from_one_that_is_not():
    assert verdict("pull_out", (2, 12, 12), config="paper") == AVOIDABLE
    assert verdict("oncoming", (14, 25, 4)) == UNAVOIDABLE
