"""Routes from plans with the faults of CARLA's own."""

import math

import numpy as np
import pytest

from carla_agent._core.errors import InputError
from carla_agent._navigation.dense_plan import route_along
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._navigation.random_routes import random_route
from carla_agent._road.lanelet import Lanelet
from carla_agent._road.network import Pose, RoadNetwork
from carla_agent._road.town1 import town1
from tests.navigation.test_planner import WIDTH, motorway


def on_lane(lane, start, end, step=1.0, z=0.0):
    return [Pose(x, lane * WIDTH, z, 0.0) for x in np.arange(start, end + step / 2, step)]


def on_lanelet(road, lanelet, start=0.0, end=None, step=1.0):
    end = road.length(lanelet) if end is None else end
    return [road.pose(lanelet, position) for position in [*np.arange(start, end, step), end]]


def a_fork(road):
    """A lanelet before a junction, and its two branches."""
    forks = ((index, *lanelet.successors) for index, lanelet in enumerate(road.lanelets))
    return next(fork for fork in forks if len(fork) == 3)


@pytest.mark.parametrize("step", [1.0, 2.0])
@pytest.mark.parametrize("seed", range(4))
def test_a_route_through_a_town_is_found_again_from_its_points(seed, step):
    road = town1()
    route = random_route(RoutePlanner(road), seed)
    first, *between, last = route.lanelets
    plan = on_lanelet(road, first, route.start, step=step)
    plan += [pose for lanelet in between for pose in on_lanelet(road, lanelet, step=step)]
    found = route_along(road, plan + on_lanelet(road, last, end=route.end, step=step))
    assert found.lanelets == route.lanelets
    assert (found.start, found.end) == pytest.approx((route.start, route.end), abs=0.01)
    assert found.length == pytest.approx(route.length, abs=0.1)


def test_a_jump_over_four_lanes_changes_through_each_on_the_spot():
    road = motorway(lanes=5, pieces=3, may_cross=False).road
    route = route_along(road, on_lane(0, 10, 150) + on_lane(4, 150, 290))
    assert route.lanelets == (0, 5, 6, 7, 8, 9, 14)
    assert (route.start, route.end, route.length) == pytest.approx((10, 90, 280))


def test_repeats_and_steps_back_over_a_lanelets_end_make_no_loop():
    road = motorway(pieces=3).road
    plan = on_lane(0, 50, 104) + on_lane(0, 104, 104) * 3 + on_lane(0, 97, 250)
    route = route_along(road, plan)
    assert route.lanelets == (0, 2, 4) and route.length == pytest.approx(200)


def test_lanelets_that_are_shorter_than_a_step_are_not_skipped():
    route = route_along(motorway(lanes=1, pieces=60, length=30).road, on_lane(0, 0.2, 28.2, 2))
    assert route.lanelets == tuple(range(57))


def test_a_plan_that_jumps_to_another_branch_takes_the_one_that_it_goes_on_from():
    road = town1()
    before, abandoned, taken = a_fork(road)
    (after,) = road.lanelets[taken].successors
    plan = on_lanelet(road, before) + on_lanelet(road, abandoned) + on_lanelet(road, taken, 8.0)
    assert route_along(road, plan + on_lanelet(road, after)).lanelets == (before, taken, after)


def test_height_tells_a_bridge_from_the_road_under_it():
    road = RoadNetwork([Lanelet([(0, 0, z), (99, 0, z)], WIDTH, 10.0) for z in (0, 6)])
    assert [route_along(road, on_lane(0, 5, 50, z=z)).lanelets for z in (0, 6)] == [(0,), (1,)]


def test_points_off_the_road_are_passed_over_and_a_lost_end_is_said(caplog):
    road = motorway(lanes=1, pieces=3).road
    plan = on_lane(0, 10, 90) + on_lane(-2, 91, 94) + on_lane(0, 95, 250)
    assert route_along(road, plan).lanelets == (0, 1, 2) and not caplog.text
    assert route_along(road, plan + on_lane(-9, 251, 290)).end == pytest.approx(50, abs=2)
    assert "leaves them out" in caplog.text


@pytest.mark.parametrize(
    "plan", [[], on_lane(0, 5, 5), on_lane(20, 0, 50), [Pose(math.nan, 0, 0, 0)] * 2], ids=len
)
def test_a_plan_that_is_on_no_lane_is_refused(plan):
    with pytest.raises(InputError, match="The plan"):
        route_along(motorway().road, plan)
