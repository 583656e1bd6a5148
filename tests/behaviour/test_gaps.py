"""Flows that never yield, in the embedded world. They last longer than a drive may."""

import numpy as np
import pytest

from carla_agent import Obstacle
from carla_agent._behaviour.cutting_in import able_to_yield, too_late_to_yield
from carla_agent._behaviour.rules.causes import Cause
from carla_agent._behaviour.scene.sides import lane_beside
from carla_agent._core.observation import Light
from carla_agent._road.geometry import LEFT
from tests.behaviour.approach import Approach
from tests.behaviour.scenes import WIDTH, Drive, straight
from tests.roads import crossroads, motorway
from tests.scenarios import Scenario, actor, play
from tests.scenes import user

ARM_M, LASTS_S = 800.0, 40.0


def flow(first, heading, speed, headway_s):
    """Cars in a row, from the point `first` backwards."""
    first, heading = np.array(first, float), np.array(heading, float)
    starts = (first - heading * speed * time for time in np.arange(0, LASTS_S, headway_s))
    return tuple(actor("car", [start, start + 2000 * heading], speed) for start in starts)


def turn(way, cars, limit):
    road = crossroads({"S": "yield"}, arm=ARM_M, speed_limit=limit)
    ends = (road["S in"], ARM_M - 25), (road[way], 60 + 2 * limit)
    return play(Scenario("", road, *ends, actors=cars, time_limit_s=LASTS_S))


@pytest.mark.parametrize(("speed", "headway_s"), [(8, 3.2), (13, 2.6), (18, 2.4)])
def test_a_left_turn_takes_a_gap_in_the_oncoming_flow(speed, headway_s):
    result = turn("W out", flow((-2, -20), (0, -1), speed, headway_s), limit=18.0)
    assert result.clean, result.story()
    assert "taking a gap" in result.story()
    assert max(plan.decision.reference["acceleration"][0] for plan in result.plans) > 3


@pytest.mark.parametrize(("speed", "headway_s"), [(8, 2.6), (13, 2.3), (18, 2.8)])
def test_a_right_turn_joins_a_flow(speed, headway_s):
    result = turn("E out", flow((20, -2), (1, 0), speed, headway_s), limit=float(speed))
    assert result.ego("x").max() > 50, result.story()
    assert all(hit.x > 50 for hit in result.collisions)  # it stops at its destination


def test_the_car_keeps_ahead_of_a_flow_that_is_faster_than_the_limit():
    result = turn("E out", flow((20, -2), (1, 0), 13, 2.6), limit=8.3)
    assert "keeping ahead of car" in result.story() and result.ego("speed").max() > 12
    assert all(hit.x > 50 for hit in result.collisions)


@pytest.mark.parametrize("sets_off_s", [14.0, 14.5, 15.0, 15.25])
def test_a_gap_in_a_fast_flow_is_not_raced_for_with_one_who_sets_off(sets_off_s):
    road, times = crossroads({"S": "yield"}, arm=300.0), [*np.arange(0, 16, 1.3), 19.5, 23.5]
    fast = [actor("car", [(10 * time, 2), (-2000, 2)], 10) for time in times]
    halt = [
        (sets_off_s + after_s, speed) for after_s, speed in [(-1.8, 3), (-0.8, 0), (0, 0), (4, 9)]
    ]
    slow = actor("car", [(-2.6 - 3 * sets_off_s, -2), (500, -2)], [(0, 3), *halt])
    result = play(
        Scenario("", road, (road["S in"], 285), (road["N out"], 30), actors=(*fast, slow))
    )
    assert result.clean, result.story()


def test_no_gap_is_forced_where_there_is_none():
    result = turn("W out", flow((-2, -20), (0, -1), 10, 1.2), limit=11.0)
    assert not result.infractions and result.ego("y")[: 35 * 20].max() < -5


@pytest.mark.parametrize(("speed", "first"), [(8, 60), (14, 40), (14, 48), (14, 60)])
def test_a_needed_lane_change_matches_the_flow_and_does_not_stop(speed, first):
    road, cars = motorway(2, 3, 120.0, exit_after=0), flow((first, 0), (1, 0), speed, 2.2)
    result = play(Scenario("", road, (road["0 1"], 5), (road["exit"], 70), actors=cars))
    assert result.outcome == "arrived" and not result.collisions, result.story()
    assert result.ego("speed")[40:-100].min() > 2.0


@pytest.mark.parametrize(("speed", "first"), [(20, 100), (20, 130), (24, 100), (24, 145)])
def test_a_fast_lane_is_joined_for_the_destination_with_room_behind(speed, first):
    road, cars = motorway(2, 3, 300.0), flow((first, 0), (1, 0), speed, 1.6)[:8]
    result = play(Scenario("", road, (road["0 1"], 5), (road["1 0"], 280), actors=cars))
    assert result.outcome == "arrived", result.story()
    assert not any(hit.at_fault for hit in result.collisions)
    entering = next(frame.truth for frame in result.frames if frame.truth.ego.y < 2.9)
    behind = entering.ego.x - entering.road_users["x"]
    assert (behind[behind > 0] > 0.9 * speed).all()


def test_a_fast_car_takes_the_lane_of_its_route_before_it_must_brake():
    road, slower = motorway(2, 3, 500.0), flow((400, 0), (1, 0), 24, 4.0)
    result = play(Scenario("", road, (road["0 1"], 5), (road["2 0"], 300), actors=slower))
    last_in_the_left_lane = result.ego("x")[result.ego("y") > 2.0].max()
    assert result.ego("speed").max() > 29 and last_in_the_left_lane < 1300 - 150, result.story()


@pytest.mark.parametrize(("its_speed", "count"), [(5.5, 0), (10.0, 1)])
def test_one_who_can_no_longer_stay_behind_is_no_longer_counted_on(its_speed, count):
    drive = Drive(straight(2), speed=4.5, others=[Obstacle(15.5, WIDTH, its_speed)])
    assert len(too_late_to_yield(drive.behaviour.read(*drive._situation()))) == count


def test_four_lanes_are_crossed_within_sixty_metres():
    road = motorway(5, 3, 70.0, exit_after=0)
    result = play(Scenario("", road, (road["0 4"], 10), (road["exit"], 40), time_limit_s=30))
    assert result.clean, result.story()


def test_each_of_four_changes_gets_a_share_of_what_little_room_there_is():
    road, speeds = motorway(5, 3, 70.0, exit_after=0), [(0, 0), (2, 6), (3, 6), (4, 0)]
    row = tuple(actor("car", [(8, 4 * n), (21, 4 * n)], speeds) for n in range(4))
    ends = (road["0 4"], 16), (road["exit"], 40)
    result = play(Scenario("", road, *ends, actors=row, time_limit_s=35))
    assert result.clean, result.story()


def test_a_parking_place_is_left_between_two_cars_of_a_flow():
    parked = [Obstacle(x, -3.0) for x in (12.0, 29.0)]
    passing = [Obstacle(30.0 - 24 * n, 0.0, 8.0) for n in range(12)]
    drive = Drive(straight(), y=-3.0, speed=0.0, others=[*parked, *passing]).run(15)
    assert "pulling out" in drive.reasons and drive.ego.x > 50 and drive.least_gap() > 0.1


def test_a_solid_queue_is_asked_to_let_the_car_in_only_after_a_while():
    queue = [Obstacle(60.0 - 9 * n, WIDTH, 2.0) for n in range(14)]
    drive = Drive(straight(2), speed=0.0, others=[Obstacle(32.0), *queue]).run(20)
    began = drive.chosen.index("merge left") * 0.2
    assert 8 < began < 18


@pytest.mark.parametrize(("behind", "count"), [(0.7, 0), (3.0, 1)])
def test_a_car_that_stands_alongside_is_not_counted_on_to_yield(behind, count):
    drive = Drive(straight(2), speed=0.0, others=[Obstacle(20.0 - behind, WIDTH)])
    scene = drive.behaviour.read(*drive._situation())
    assert len(able_to_yield(scene, lane_beside(scene, LEFT))) == count


@pytest.mark.parametrize("last", [57.0, 58.0, 59.0, 60.0])
def test_a_queue_that_moves_off_is_joined_behind_the_car_alongside(last):
    road = motorway(2, 3, 70.0, exit_after=0)
    queue = tuple(
        actor("car", [(last + 7 * n, 0), (300, 0)], [(0, 0), (at_s, 0), (at_s + 5, 8)])
        for n, at_s in enumerate([20.4, 19.2, 18.0])
    )
    ends = (road["0 1"], 56), (road["exit"], 40)
    result = play(Scenario("", road, *ends, actors=queue, time_limit_s=40))
    assert result.clean, result.story()


def test_a_red_light_that_one_has_run_does_not_hold_the_next():
    road = crossroads({"S": "light", "N": "light"})
    car = Approach(road, ("S in", "S left", "W out"), 99, 0)
    lights, far = {"S in": Light.GREEN, "N in": Light.RED}, [user(road, "N in", 70, 10, id=2)]
    assert car.causes(far, lights) == []
    car.time = 0.3
    car.causes([user(road, "N in", 93, 10)], lights)
    car.time = 1.5
    assert car.causes(far, lights) == [Cause.GIVE_WAY]
    for car.time in np.arange(3.0, 8.0, 1.5):
        causes = car.causes(far, lights)
    assert causes == []


def test_a_wait_inside_a_junction_outlasts_a_pause_of_the_one_with_priority():
    road = crossroads({"S": "yield"})
    car = Approach(road, ["S in", "S straight", "N out"], front=106.0, speed=0.0)

    def waits(speed):
        car.time += 0.3
        return Cause.GIVE_WAY in car.causes([user(road, "W straight", 3.0, speed)])

    assert all(waits(2.0) for _ in range(3))
    patience = [waits(0.0) for _ in range(12)]
    assert all(patience[:8]) and not any(patience[10:])
