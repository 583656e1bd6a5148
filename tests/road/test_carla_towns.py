"""CARLA's own towns, against the client library's reading of the same files."""

import math
from collections import Counter
from functools import cache
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely

from carla_agent._io.maps import find_town
from carla_agent._io.opendrive import read_opendrive
from tests.shared_data import data_file

SIGNALS = {  # how many of each kind hold traffic
    "Town01": {"light": 36},
    "Town03": {},
    "Town04": {"light": 43, "stop": 7},
    "Town07": {"light": 17, "stop": 19, "yield": 20},
    "Town10HD": {"light": 17, "stop": 3, "yield": 1},
}
INSTALLED = {  # as CARLA ships them. The three largest take half a minute each to read
    "Town02": {"light": 24},
    "shipped Town03": {"light": 38, "stop": 9},
    "Town05": {"light": 54, "stop": 13},
}
SIGNALS |= INSTALLED
pytestmark = pytest.mark.parametrize("name", SIGNALS)


def file_of(name):
    if name not in INSTALLED:
        return data_file(f"opendrive/{name}.xodr")
    return find_town(name.split()[-1]) or pytest.skip("run `python -m carla_agent towns` first")


@cache
def town(name):
    return read_opendrive(file_of(name))


@cache
def carlas(name):
    return pytest.importorskip("carla").Map(name, file_of(name).read_text())


def test_lanes_lie_within_5_cm_of_carlas_waypoints(name):
    road, theirs = town(name), carlas(name)
    for waypoint in theirs.generate_waypoints(7.0):
        if waypoint.next(0.5) or waypoint.previous(0.5):  # Town03 has a loose lane of 1 mm
            at, yaw = waypoint.transform.location, -math.radians(waypoint.transform.rotation.yaw)
            poses = [road.pose(*place[:2]) for place in road.locate(at.x, -at.y, yaw, at.z)[:3]]
            assert min(math.dist(pose[:3], (at.x, -at.y, at.z)) for pose in poses) < 0.05


def test_successors_join_and_nearly_all_lanes_are_connected(name):
    road, graph = town(name), nx.DiGraph()
    for index, lanelet in enumerate(road.lanelets):
        end = road.pose(index, road.length(index))
        for successor in lanelet.successors:
            start = road.pose(successor, 0)
            assert math.dist(end[:3], start[:3]) < 0.03
            assert abs(math.remainder(end.yaw - start.yaw, math.tau)) < 0.1
            graph.add_edge(index, successor)
        for side in filter(None, (lanelet.left, lanelet.right)):
            if side.same_direction and side.may_cross:
                graph.add_edge(index, side.lanelet)
    assert len(max(nx.strongly_connected_components(graph), key=len)) >= len(road.lanelets) - 2


def test_neighbours_run_alongside_from_end_to_end(name):
    road = town(name)
    for index, lanelet in enumerate(road.lanelets):
        for edge, side in zip(road.edges(index), (lanelet.left, lanelet.right), strict=True):
            merges = side and set(lanelet.successors) & set(road.lanelets[side.lanelet].successors)
            if side and not merges:
                theirs = [e if side.same_direction else e[::-1] for e in road.edges(side.lanelet)]
                assert min(np.abs(e[[0, -1]] - edge[[0, -1]]).max() for e in theirs) < 0.6


def test_every_signal_holds_traffic(name):
    signals = {(line.kind, line.signal) for line in town(name).stop_lines}
    assert Counter(kind for kind, _ in signals) == SIGNALS[name]


def test_speed_signs_are_carlas_landmarks(name):
    road, theirs = town(name), carlas(name)
    places = {}
    for sign in road.speed_signs:
        key = sign.signal, round(sign.limit * 3.6)
        places.setdefault(key, []).append(road.pose(sign.lanelet, sign.position)[:2])
    found = set()
    for mark in theirs.get_all_landmarks_of_type("274"):
        for lane in {n for a, b in mark.get_lane_validities() for n in range(a, b + 1)} - {0}:
            waypoint = theirs.get_waypoint_xodr(mark.road_id, lane, mark.s)
            if waypoint and str(waypoint.lane_type) == "Driving":
                at, key = waypoint.transform.location, (mark.id, round(mark.value))
                assert min(math.dist(place, (at.x, -at.y)) for place in places[key]) < 0.5
                found.add(key)
    assert found == set(places)


def test_straight_movements_that_cross_are_never_green_together(name):
    road = town(name)
    movements = [
        (line, shapely.LineString(np.asarray(road.lanelets[way].centre)[:, :2]))
        for line in road.stop_lines
        for way in road.lanelets[line.lanelet].successors
        if line.kind == "light" and abs(road.tables.lanes["turn"][way]) < 0.5
    ]
    for (one, path), (other, its_path) in combinations(movements, 2):
        if one.signal != other.signal and path.crosses(its_path):
            assert one.junction == other.junction
            assert one.phase != other.phase
