import math

import numpy as np
import pytest

from carla_agent._core.observation import EgoState
from carla_agent._navigation.navigator import Navigator
from carla_agent._navigation.route import Route
from carla_agent._road.geometry import RIGHT
from tests.roads import arc, build, crossroads, motorway, roundabout


def navigator_for(road, *names, start=5.0, end=10.0):
    lanelets = tuple(road[name] for name in names)
    return Navigator(road, Route(lanelets, start, end, sum(map(road.length, lanelets))))


def ego_at(road, name, position, offset=0.0, turned=0.0):
    pose = road.pose(road[name], position, offset)
    return EgoState(pose.x, pose.y, pose.yaw + turned, 5.0, z=pose.z)


def drive(navigator, road, *names, offset=0.0):
    """Yields each lanelet's name and the guidance, every half metre."""
    for name in names:
        for position in np.arange(0.25, road.length(road[name]), 0.5):
            yield name, navigator.update(ego_at(road, name, position, offset))


def guide(navigator, road, ego_name, name):
    return navigator.update(ego_at(road, ego_name, 5.0)).guides[road[name]]


@pytest.mark.parametrize("offset", [0.0, 1.5, -2.5])
def test_the_car_stays_on_its_own_way_through_a_junction(offset):
    road, names = crossroads(), ("S in", "S left", "W out")
    navigator, remaining = navigator_for(road, *names, end=100.0), []
    for name, guidance in drive(navigator, road, *names, offset=offset):
        assert guidance.place.lanelet == road[name]
        assert guidance.place.offset == pytest.approx(offset, abs=0.02)
        remaining.append(navigator.remaining)
    assert np.diff(remaining) == pytest.approx(-0.5, abs=0.3)
    assert remaining[-1] < 0.5


def test_passing_in_the_oncoming_lane_keeps_the_cars_own_lanelet():
    road, names = crossroads(), ("S in", "S straight", "N out")
    navigator = navigator_for(road, *names)
    for name, guidance in drive(navigator, road, *names, offset=4.0):
        assert guidance.place.lanelet == road[name]


def test_the_lanelet_changes_when_the_centre_crosses_the_marking():
    road = motorway()
    navigator = navigator_for(road, "0 0", "1 0")
    for offset, name in [(1.9, "0 0"), (2.2, "0 1"), (1.98, "0 1"), (1.8, "0 0")]:
        assert navigator.update(ego_at(road, "0 0", 20, offset, 0.2)).place.lanelet == road[name]


def test_a_car_that_is_put_down_elsewhere_is_found_on_its_own_level():
    road = build(
        {
            "ramp": {"centre": [(-300, 50, 0), (-200, 50, 6)], "successors": ["above"]},
            "below": {"centre": [(-50, 0, 0), (50, 0, 0)]},
            "above": {"centre": [(-200, 50, 6), (-50, 0, 6), (50, 0, 6)]},
        }
    )
    navigator = navigator_for(road, "ramp", "above", end=200.0)
    assert navigator.update(ego_at(road, "above", 200)).place.lanelet == road["above"]


def test_parallel_lanes_serve_equally_until_the_exit_comes_into_the_window():
    road = motorway(sections=10, exit_after=8)
    navigator = navigator_for(road, *(f"{i} 0" for i in range(9)), "exit")
    assert [guide(navigator, road, "0 0", f"0 {i}")["changes"] for i in range(3)] == [0, 0, 0]
    rows = [guide(navigator, road, "6 0", f"6 {i}") for i in range(3)]
    assert [row["changes"] for row in rows] == [0, 1, 2]
    assert [row["deadline"] for row in rows] == [math.inf, 300, 210]
    assert rows[2]["side"] == RIGHT
    assert rows[2]["next"] == road["7 2"]
    assert guide(navigator, road, "6 0", "9 1")["changes"] == -1


def test_a_change_is_due_before_a_solid_line():
    road = motorway(solid={2}, exit_after=2)
    navigator = navigator_for(road, "0 1", "0 0", "1 0", "2 0", "exit")
    assert guide(navigator, road, "0 1", "0 1")["deadline"] == 200
    assert guide(navigator, road, "0 1", "2 1")["changes"] == -1


def test_a_gap_in_a_solid_line_that_is_too_short_is_not_counted_on():
    road = motorway(lanes=2, sections=8, length=10.0, solid={3, 4, 6}, exit_after=6)
    navigator = navigator_for(road, "0 1", *(f"{i} 0" for i in range(7)), "exit")
    assert guide(navigator, road, "0 1", "0 1")["deadline"] == 30


def test_parallel_lanes_of_a_junction_serve_though_they_are_no_neighbours():
    parts = {}
    for lane, side in enumerate(("left", "right")):
        y, other = 4 * lane, 1 - lane
        parts[f"in {lane}"] = {
            "centre": [(0, y), (50, y)],
            "successors": [f"over {lane}"],
            side: (f"in {other}",),
        }
        parts[f"over {lane}"] = {"centre": [(50, y), (80, y)], "successors": [f"out {lane}"]}
        parts[f"out {lane}"] = {"centre": [(80, y), (180, y)], side: (f"out {other}",)}
    road = build(parts)
    navigator = navigator_for(road, "in 0", "over 0", "out 0", end=90.0)
    route = navigator.route
    assert guide(navigator, road, "in 1", "in 1")["deadline"] == 170
    for name, guidance in drive(navigator, road, "in 1", "over 1", "out 1"):
        assert guidance.place.lanelet == road[name]
        assert guidance.guides[road[name]]["changes"] == 1
    assert navigator.route is route


def test_a_route_that_repeats_lanelets_stops_only_at_the_last_use():
    road = roundabout()
    names = ("entry", *(f"ring {i % 4}" for i in range(6)))
    navigator = navigator_for(road, *names)
    stops = [g.guides[g.place.lanelet]["destination"] for _, g in drive(navigator, road, *names)]
    assert set(stops[:-63]) == {math.inf}
    assert set(stops[-63:]) == {10.0}
    assert navigator.remaining == 0


def test_beyond_the_destination_the_way_goes_straight_on():
    road = crossroads()
    navigator = navigator_for(road, "S in", end=99.0)
    assert guide(navigator, road, "S in", "S in")["next"] == road["S straight"]
    guidance = navigator.update(ego_at(road, "S straight", 1.0))
    assert guidance.guides[road["S straight"]]["destination"] == pytest.approx(-1.0)
    assert navigator.remaining == 0


def fork_with_a_way_back():
    return build(
        {
            "start": {"centre": [(-50, 0), (0, 0)], "successors": ["turn", "on"]},
            "turn": {"centre": arc(0, 20, 20, -90, 0), "successors": ["waypoint"]},
            "on": {"centre": [(0, 0), (60, 0)], "successors": ["back", "short cut"]},
            "back": {"centre": [(60, 0), (60, 15), (20, 15), (20, 20)], "successors": ["waypoint"]},
            "short cut": {"centre": [(60, 0), (70, 0), (20, 120)], "successors": ["end"]},
            "waypoint": {"centre": [(20, 20), (20, 120)], "successors": ["end"]},
            "end": {"centre": [(20, 120), (20, 200)]},
        }
    )


def test_after_a_missed_turn_the_new_route_keeps_the_waypoints():
    road = fork_with_a_way_back()
    route = navigator_for(road, "start", "turn", "waypoint", "end").route
    navigator = Navigator(road, route, turning_radius=0.0)  # the way back has corners
    *_, (_, guidance) = drive(navigator, road, "start", "on")
    names = [road.lanelets[lanelet].name for lanelet in navigator.route.lanelets]
    assert names == ["on", "back", "waypoint", "end"]
    assert guidance.guides[road["on"]]["next"] == road["back"]
    assert navigator.remaining == pytest.approx(170, abs=1)


def test_with_no_way_back_the_car_drives_on_and_does_not_arrive():
    road = crossroads()
    navigator = navigator_for(road, "S in", "S left", "W out")
    *_, (_, guidance) = drive(navigator, road, "S in", "S straight", "N out")
    assert guidance.place.lanelet == road["N out"]
    assert guidance.guides[road["N out"]]["changes"] == -1
    assert navigator.remaining > 10


def test_an_equally_long_way_round_the_block_is_not_the_route():
    def street(*corners, then=()):
        return {"centre": corners, "successors": then}

    road = build(
        {
            "in": street((-50, 0), (0, 0), then=["east", "north"]),
            "east": street((0, 0), (45, 0), then=["east north"]),
            "east north": street((45, 0), (45, 45), then=["far"]),
            "north": street((0, 0), (0, 49), then=["north east"]),
            "north east": street((0, 49), (45, 49), then=["near"]),
            "far": street((45, 45), (145, 45)) | {"left": ("near",)},
            "near": street((45, 49), (145, 49)) | {"right": ("far",)},
        }
    )
    navigator = navigator_for(road, "in", "east", "east north", "far", "near", end=90.0)
    assert guide(navigator, road, "in", "in")["next"] == road["east"]
