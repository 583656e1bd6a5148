import math
from contextlib import nullcontext
from itertools import pairwise, product

import numpy as np
import pytest

from carla_agent._core.errors import InputError
from carla_agent._io.opendrive import from_text
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._navigation.random_routes import random_route
from carla_agent._navigation.route import Route
from carla_agent._navigation.waypoints import Waypoint
from carla_agent._navigation.wrong_lanes import turns_across
from carla_agent._road.bends import USUAL_RADIUS_M
from carla_agent._road.lanelet import Lanelet, Neighbour
from carla_agent._road.network import Place, RoadNetwork
from carla_agent._road.town1 import town1
from tests import roads
from tests.awkward_maps import Town

WIDTH = 3.5


def motorway(lanes=2, pieces=1, length=300.0, may_cross=True):
    """Lanes along x, the rightmost at y = 0. Lanelet `piece * lanes + lane`."""
    lanelets = []
    for piece, (start, end) in enumerate(pairwise(np.linspace(0, length, pieces + 1))):
        for lane in range(lanes):
            own = piece * lanes + lane
            lanelets.append(
                Lanelet(
                    [(start, lane * WIDTH), (end, lane * WIDTH)],
                    WIDTH,
                    10.0,
                    successors=(own + lanes,) if piece < pieces - 1 else (),
                    left=Neighbour(own + 1, may_cross=may_cross) if lane < lanes - 1 else None,
                    right=Neighbour(own - 1, may_cross=may_cross) if lane > 0 else None,
                )
            )
    return RoutePlanner(RoadNetwork(lanelets))


def lane_changes(road, route):
    changes = [(a, b) for a, b in pairwise(route.lanelets) if b not in road.lanelets[a].successors]
    for a, b in changes:
        assert Neighbour(b) in (road.lanelets[a].left, road.lanelets[a].right)
    return len(changes)


def through(planner, *points):
    return planner.through([Waypoint(*point) for point in points])


def in_town(*points):
    return RoutePlanner(town1()).through([Waypoint.from_carla(*point) for point in points])


def test_a_route_within_one_lanelet():
    assert motorway().plan([Place(0, 10.0), Place(0, 13.0)]) == Route((0,), 10, 13, 3)


@pytest.mark.parametrize("pieces", [1, 7, 100])
def test_a_lane_change_adds_only_its_slant_however_the_lanes_are_divided(pieces):
    planner = motorway(3, pieces)
    route = through(planner, (10, 0), (290, 2 * WIDTH))
    assert lane_changes(planner.road, route) == 2
    assert route.length == pytest.approx(280.4, abs=0.15)


def test_a_change_in_a_bend_is_as_long_as_the_lanes_driven():
    angle = np.linspace(0, math.pi, 300)
    circle = np.column_stack([np.sin(angle), -np.cos(angle)])
    outer = Lanelet(53.5 * circle, WIDTH, 10.0, left=Neighbour(1))
    inner = Lanelet(50.0 * circle, WIDTH, 10.0, right=Neighbour(0))
    route = RoutePlanner(RoadNetwork([outer, inner])).plan([Place(0, 0.0), Place(1, 50 * math.pi)])
    assert 50 * math.pi + 1 < route.length < 53.5 * math.pi


@pytest.mark.parametrize(
    ("planner", "destination"),
    [
        (lambda: motorway(may_cross=False), Place(1, 290.0)),
        (lambda: motorway(), Place(1, 102.0)),
        (lambda: motorway(4), Place(3, 115.0)),
        (lambda: motorway(), Place(0, 50.0)),
    ],
    ids=["solid line", "no room", "no room for three", "behind"],
)
def test_there_is_no_route(planner, destination):
    with pytest.raises(InputError, match=r"No route leads from \(x: 100.0, y: 0.0\) to"):
        planner().plan([Place(0, 100.0), destination])


def test_a_lane_change_waits_for_the_end_of_a_solid_line():
    def lane(start, y, **links):
        return Lanelet([(start, y), (start + 100, y)], WIDTH, 10.0, **links)

    lanelets = [
        lane(0, 0, successors=(2,), left=Neighbour(1, may_cross=False)),
        lane(0, WIDTH, successors=(3,)),
        lane(100, 0, left=Neighbour(3)),
        lane(100, WIDTH),
    ]
    assert through(RoutePlanner(RoadNetwork(lanelets)), (5, 0), (195, WIDTH)).lanelets == (0, 2, 3)


@pytest.mark.parametrize("spacing", [0.5, 3.0, 20.0])
def test_dense_waypoints_may_jump_to_the_next_lane(spacing):
    planner = motorway(2, 3)
    route = through(planner, *[(x, WIDTH * (x > 150)) for x in np.arange(10, 290.1, spacing)])
    assert route.lanelets == (0, 2, 3, 5)
    assert route.length == pytest.approx(280, abs=1.5)


def test_waypoints_keep_their_lanes_where_there_is_room():
    assert through(motorway(), (10, 0), (150, WIDTH), (290, 0)).lanelets == (0, 1, 0)


def test_a_waypoint_that_no_lane_change_reaches_is_passed_a_lane_aside():
    assert through(motorway(), (10, 0), (15, WIDTH), (20, 0), (290, 0)).lanelets == (0,)


def test_height_picks_the_level_even_when_it_is_only_roughly_right():
    road = RoadNetwork([Lanelet([(0, 0, z), (100, 0, z)], WIDTH, 10.0) for z in (3, 11)])
    for z, lanelet in ((0, 0), (10, 1)):
        assert through(RoutePlanner(road), (10, 0, None, z), (90, 0)).lanelets == (lanelet,)


def test_a_ring_of_one_lanelet_is_driven_round():
    angle = np.linspace(0, math.tau, 400)
    ring = Lanelet(20 * np.column_stack([np.cos(angle), np.sin(angle)]), WIDTH, 10.0, (0,))
    route = RoutePlanner(RoadNetwork([ring])).plan([Place(0, 50.0), Place(0, 40.0)])
    assert route.lanelets == (0, 0)
    assert route.length == pytest.approx(20 * math.tau - 10, abs=0.01)


def test_yaw_picks_among_nearby_lanes():
    assert in_town((200, 129.5, 0), (250, 129.5, 0)).length == pytest.approx(50, abs=0.1)
    assert in_town((250, 129.5), (200, 129.5)).length == pytest.approx(50, abs=0.1)
    assert in_town((200, 129.5), (250, 129.5)).length > 500


@pytest.mark.parametrize(("destination", "share"), [((88.4, 180), 1), ((92.4, 80), 0)])
def test_points_inside_a_junction_add_no_loop(destination, share):
    direct = in_town((250, 129.5), destination)
    road, turn = town1(), direct.lanelets[1]
    for position in np.linspace(0, road.length(turn), 25):
        pose = road.pose(turn, position, offset=0.3 * share)
        assert in_town((250, 129.5), (pose.x, -pose.y), destination) == direct


def test_repeated_and_jittered_points_add_no_loop():
    points = [(x + jitter, 129.5) for x in range(250, 150, -5) for jitter in (0, 0, 0.8)]
    assert in_town(*points).length == pytest.approx(95, abs=1)


def test_a_round_trip_needs_a_waypoint_between():
    assert in_town((250, 129.5), (200, 199.2), (250, 129.5)).length == pytest.approx(630, abs=10)
    with pytest.raises(InputError, match="is the start"):
        in_town((250, 129.5), (250, 129.5))


def test_a_snapping_waypoint_takes_the_nearest_lane_whatever_its_yaw():
    start, snapping = Waypoint(10, 0), Waypoint(200, -10, math.pi, snaps=True)
    assert motorway().through([start, snapping]).end == pytest.approx(200, abs=0.3)
    with pytest.raises(InputError, match="off the road, 130 m from"):
        motorway().through([start, Waypoint(200, -130, snaps=True)])


def test_random_routes_are_seeded_connected_and_end_outside_junctions():
    road = town1()
    routes = [random_route(RoutePlanner(road), seed) for seed in range(-1, 60)]
    assert len(set(routes)) == len(routes)
    assert random_route(RoutePlanner(road), -1) == routes[0]
    for route in routes:
        first, last = route.lanelets[0], route.lanelets[-1]
        assert road.lanelets[first].junction == road.lanelets[last].junction == -1
        assert lane_changes(road, route) == 0
        whole = sum(map(road.length, route.lanelets[:-1]))
        assert route.length == pytest.approx(whole - route.start + route.end)
        assert 400 <= route.length <= 1500


def test_a_small_map_gives_a_short_random_route_and_a_tiny_one_a_message():
    assert 200 < random_route(motorway(), 0).length < 300
    with pytest.raises(InputError, match="too little road"):
        random_route(motorway(1, length=5), 0)


def test_three_lanes_are_crossed_in_one_sweep_before_an_exit():
    road = roads.motorway(4, exit_after=0)
    route = through(RoutePlanner(road), (62, 12), road.pose(road["exit"], 40)[:2])
    assert (lane_changes(road, route), route.lanelets[-1]) == (3, road["exit"])


def bend(radius, degrees, width=WIDTH):
    turn = np.exp(1j * np.radians(np.linspace(0, degrees, 60)))
    line = 1j * radius * (1 - turn)
    line = np.concatenate([[-20], line, [line[-1] + 20 * turn[-1]]])
    return RoadNetwork([Lanelet(np.column_stack([line.real, line.imag]), width, 8.0)])


@pytest.mark.parametrize(
    ("road", "fits"),
    [
        ((1.8, 180), False),
        ((3.0, 180), False),
        ((4.0, 180), True),
        ((4.0, 180, 2.8), False),
        ((3.5, 180, 5.0), True),
        ((3.2, 90), True),
        ((1.5, 90), False),
    ],
)
def test_a_bend_is_too_tight_where_the_car_would_leave_the_road(road, fits, caplog):
    road = bend(*road)
    ends = [Place(0, 5.0), Place(0, road.length(0) - 5)]
    assert RoutePlanner(road).plan(ends).lanelets == (0,)  # as a last resort
    assert ("can't steer" in caplog.text) != fits
    with nullcontext() if fits else pytest.raises(InputError, match="can't steer"):
        RoutePlanner(road, turning_radius=USUAL_RADIUS_M).plan(ends)


def test_a_left_turn_is_made_from_the_left_lane_though_both_allow_it():
    for seed in (0, 5, 8):
        town = Town(seed, rule="RHT", error_m=0.0)
        road = from_text(town.text, "", "the test's map")
        taken = set()
        for (before, after), lane in product(town.movements, range(town.lanes)):
            ends = town.pose(before, 0.1, lane), town.pose(after, 0.9, lane)
            taken |= set(RoutePlanner(road).plan([road.locate(*end)[0] for end in ends]).lanelets)
        assert bool(turns_across(road)) == (town.lanes == 2)
        assert not taken & turns_across(road)
