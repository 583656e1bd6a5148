import math

import numpy as np
import pytest

from carla_agent import (
    ROAD_USER,
    EgoState,
    Kind,
    Lanelet,
    Light,
    Neighbour,
    Observation,
    RoadNetwork,
    RoutePlanner,
    Vehicle,
)
from carla_agent._road.lanelet import StopLine
from carla_agent._road.network import Place
from carla_agent.gym import Observer

NORTH, FRONT = math.pi / 2, Vehicle().length / 2


def observed(road, start, end, ego, users=(), lights=()):
    route = RoutePlanner(road).plan([Place(*start), Place(*end)])
    seen = Observation(0.0, ego, np.array(list(users), ROAD_USER), np.array(lights, np.int8))
    return Observer(road, Vehicle(), route).observe(seen)


def northwards(lines=()):
    first = Lanelet([(0, 0), (0, 50)], 3.5, 14.0, successors=(1,))
    return RoadNetwork([first, Lanelet([(0, 50), (0, 400)], 3.0, 8.0)], lines)


def test_road_users_are_in_the_cars_frame_and_the_nearest_come_first():
    far = 1, Kind.TRUCK, 0, 60, 0, NORTH, 0, 9, 7, 2.5
    near = 2, Kind.WALKER, -4, 13, 0.5, 0, 1.5, 0, 0.5, 0.6
    ego = EgoState(0, 10, NORTH, 5.0, 0.1)
    seen = observed(northwards(), (0, 10), (1, 20), ego, [far, near])
    assert seen["ego"] == pytest.approx([5.0, 0.1, 14.0, 60.0])
    expected = [[1, 3, 4, 0.5, 0, -1, 0, -1.5, 0.5, 0.6, 3], [1, 50, 0, 0, 1, 0, 9, 0, 7, 2.5, 1]]
    assert seen["road_users"][:2] == pytest.approx(np.array(expected), abs=1e-5)
    assert not seen["road_users"][2:].any()


def test_a_crowd_keeps_its_nearest_and_all_stays_in_bounds():
    users = [(n, 0, 0, 100 - n, 0, 0, 1e3, 0, 4, 2) for n in range(60)]
    seen = observed(northwards(), (0, 0), (1, 300), EgoState(0, 0, NORTH, 0), users)
    assert seen["road_users"][:, 1] == pytest.approx(np.arange(41, 73))
    assert (seen["road_users"][:, 7] == -100).all() and seen["ego"][3] == 200


def test_the_route_has_its_limits_and_none_past_the_destination():
    route = observed(northwards(), (0, 10), (1, 21), EgoState(1, 10, NORTH, 0))["route"]
    x, y, cos, _, width, limit = route.T
    assert x == pytest.approx(2.5 * np.arange(32), abs=1e-4)
    assert (y, cos) == (pytest.approx(1), pytest.approx(1))
    assert limit.tolist() == [14] * 17 + [8] * 8 + [0] * 7
    assert (width[0], width[-1]) == (3.5, 3.0)


def test_the_route_lies_in_the_lane_that_leads_to_the_destination():
    right = Lanelet([(0, 0), (200, 0)], 3.5, 14.0, left=Neighbour(1))
    left = Lanelet([(0, 3.5), (200, 3.5)], 3.5, 14.0, (2,), right=Neighbour(0))
    road = RoadNetwork([right, left, Lanelet([(200, 3.5), (300, 3.5)], 3.5, 14.0)])
    route = observed(road, (0, 10), (2, 50), EgoState(10, 0, 0, 5))["route"]
    assert route[:, 1] == pytest.approx(3.5)


def test_the_next_stop_lines_are_listed_by_their_distance_from_the_front():
    kinds = [("light", 1, 90), ("light", 0, 5), ("stop", 1, 30), ("light", 0, 40), ("yield", 1, 10)]
    lines = [StopLine(str(n), *own) for n, own in enumerate([*kinds, ("light", 1, 60)])]
    colours = [Light.GREEN, Light.RED, Light.OFF, Light.RED, Light.OFF, Light.YELLOW]
    seen = observed(northwards(lines), (0, 10), (1, 300), EgoState(0, 10, NORTH, 0), (), colours)
    expected = [
        [1, 30 - FRONT, 1, 0, 0, 0, 0],
        [1, 50 - FRONT, 0, 0, 0, 0, 1],
        [1, 70 - FRONT, 0, 0, 0, 1, 0],
        [1, 100 - FRONT, 0, 1, 0, 0, 0],
    ]
    assert seen["lights"] == pytest.approx(np.array(expected))
