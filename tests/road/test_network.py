import math

import numpy as np
import pytest

from carla_agent._core.errors import InputError
from carla_agent._road.lanelet import Lanelet, StopLine
from carla_agent._road.network import RoadNetwork


def quarter_circle(radius=10.0):
    angle = np.linspace(0, math.pi / 2, 200)
    centre = radius * np.column_stack([np.sin(angle), 1 - np.cos(angle)])
    return RoadNetwork([Lanelet(centre, 4.0, 10.0)])


@pytest.mark.parametrize("position", [0.0, 3.3, 15.0])
@pytest.mark.parametrize("offset", [-1.5, 0.0, 2.0])
def test_lane_coordinates_survive_a_round_trip(position, offset):
    road = quarter_circle()
    pose = road.pose(0, position, offset)
    assert road.locate(pose.x, pose.y, pose.yaw)[0] == pytest.approx(
        (0, position, offset), abs=0.01
    )


def test_a_bend_has_its_length_and_curvature():
    road = quarter_circle()
    assert road.length(0) == pytest.approx(5 * math.pi, abs=1e-3)
    assert road.points(0)["curvature"] == pytest.approx(0.1, abs=2e-3)


def test_a_lane_is_not_found_against_its_direction_or_from_another_level():
    road = quarter_circle()
    assert road.locate(1, 0, yaw=math.pi) == []
    assert road.locate(1, 0, z=6) == []


def test_an_unknown_successor_is_refused():
    with pytest.raises(InputError, match="names lanelet 3"):
        RoadNetwork([Lanelet([(0, 0), (1, 0)], 4.0, 10.0, successors=(3,))])


def test_other_stop_lines_give_the_tables_of_a_network_built_with_them():
    lanelets = [Lanelet([(0, 0), (30, 0)], 4.0, 9.0, (1,)), Lanelet([(30, 0), (60, 0)], 4.0, 9.0)]
    road, lines = RoadNetwork(lanelets), [StopLine("a", "stop", 1, 5.0)]
    changed, built = road.with_stop_lines(lines), RoadNetwork(lanelets, lines)
    assert all((a == b).all() for a, b in zip(changed.tables, built.tables, strict=True))
    assert not road.tables.lanes["line_count"].any()
