import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import shapely

from carla_agent._road.town1 import town1
from tests.shared_data import data_file


@pytest.fixture(scope="module")
def real():
    carla = pytest.importorskip("carla")
    return carla.Map("Town01", data_file("opendrive/Town01.xodr").read_text())


def test_every_real_lane_centre_is_near_one_of_ours_that_runs_the_same_way(real):
    road, worst = town1(), {True: 0.0, False: 0.0}
    for waypoint in real.generate_waypoints(1.0):
        place, yaw = waypoint.transform.location, waypoint.transform.rotation.yaw
        straight = not waypoint.is_junction and abs(math.remainder(yaw, 90)) < 0.5
        poses = [
            road.pose(*near[:2]) for near in road.locate(place.x, -place.y, -math.radians(yaw))
        ]
        distance = min(math.hypot(pose.x - place.x, pose.y + place.y) for pose in poses)
        worst[straight] = max(worst[straight], distance)
    assert worst[True] < 0.3, worst
    assert worst[False] < 1.0, worst


def test_every_lane_centre_of_ours_is_near_a_real_one(real):
    places = [waypoint.transform.location for waypoint in real.generate_waypoints(0.2)]
    tree = shapely.STRtree(shapely.points([(place.x, -place.y) for place in places]))
    tables = town1().tables
    ours = shapely.points(tables.points["x"], tables.points["y"])
    _, distances = tree.query_nearest(ours, return_distance=True, all_matches=False)
    straight = np.abs(tables.lanes["turn"][tables.points["lanelet"]]) < 0.01
    assert distances[straight].max() < 0.3
    assert distances.max() < 1.0


def test_lanelets_join_and_every_one_leads_to_every_other():
    road, graph = town1(), nx.DiGraph()
    for index, lanelet in enumerate(road.lanelets):
        for successor in lanelet.successors:
            end, start = road.pose(index, road.length(index)), road.pose(successor, 0)
            assert math.dist(end[:2], start[:2]) < 1e-6
            assert abs(math.remainder(end.yaw - start.yaw, math.tau)) < 0.02
            graph.add_edge(index, successor)
    assert len(graph) == len(road.lanelets)
    assert nx.is_strongly_connected(graph)


def test_each_junction_has_three_lights_that_take_turns():
    road = town1()
    assert len(road.stop_lines) == 36
    assert set(Counter((line.junction, line.phase) for line in road.stop_lines).values()) == {1}
    for line in road.stop_lines:
        beyond = {road.lanelets[s].junction for s in road.lanelets[line.lanelet].successors}
        assert beyond == {line.junction}
        assert 0 < road.length(line.lanelet) - line.position < 1


def test_the_oncoming_lane_is_on_the_left_and_may_be_entered_outside_junctions():
    road = town1()
    for index, lanelet in enumerate(road.lanelets):
        middle = road.pose(index, road.length(index) / 2)
        assert road.project(lanelet.left.lanelet, *middle[:2]).offset == pytest.approx(4, abs=0.01)
        assert not lanelet.left.same_direction
        assert lanelet.left.may_cross == (lanelet.junction < 0)


def test_pavements_run_unbroken_beside_the_road():
    road = town1()
    lanes = shapely.multipoints(np.column_stack([road.tables.points[name] for name in "xy"]))
    starts = np.array([pavement.centre[0] for pavement in road.pavements])
    for pavement in road.pavements:
        assert shapely.LineString(pavement.centre).distance(lanes) == pytest.approx(4.3, abs=0.05)
        assert np.linalg.norm(starts - pavement.centre[-1], axis=1).min() < 1e-6
