"""A drive deals only with the part of a large town that is around it."""

import numpy as np
import pytest

from carla_agent import EgoState, RoutePlanner, Vehicle
from carla_agent._evaluation.referee.lanes import Lanes
from carla_agent._io.run_folder.road import encode_road, read_road
from carla_agent._navigation.random_routes import LONGEST_M, SHORTEST_M, random_route
from carla_agent._road.network import Place, RoadNetwork
from tests.roads import long_street


def test_a_route_searches_only_the_lanes_around_it():
    planner = RoutePlanner(RoadNetwork(long_street().lanelets))
    assert planner.plan([Place(40, 10.0), Place(44, 10.0)]).length == pytest.approx(400)
    assert SHORTEST_M <= random_route(planner, 0).length <= LONGEST_M
    assert len(planner.lanes.graph) < sum(planner.lanes.counts) / 10


def test_the_referee_knows_the_road_wherever_the_car_goes():
    lanes = Lanes(long_street(), 100.0, 0.0)
    for x in (*range(100, 700, 7), 20_000):
        assert lanes.footing(EgoState(x, 0.0, 0.0, 5.0), Vehicle()).in_one_lane
        assert not lanes.footing(EgoState(x, -2.0, 0.0, 5.0), Vehicle()).on_road
    assert not lanes.footing(EgoState(0.0, 5000.0, 0.0, 5.0), Vehicle()).on_road


def test_a_run_folder_keeps_every_lane_but_only_the_near_ones_in_full(tmp_path):
    road = long_street()
    route = RoutePlanner(road).plan([Place(40, 10.0), Place(44, 10.0)])
    (tmp_path / "road.bin").write_bytes(encode_road(road, route))
    stored = read_road(tmp_path / "road.bin")
    for index in range(38, 48):
        assert np.array_equal(stored.lanelets[index].centre, road.lanelets[index].centre)
    assert sum(len(own.centre) for own in stored.lanelets) < len(road.tables.points) / 5
    assert 10 <= len(stored.pavements) < 20
    for name in ("x", "y", "half_width"):
        assert stored.tables.points[name] == pytest.approx(road.tables.points[name], abs=1e-3)
    assert (stored.tables.links == road.tables.links).all()
