import numpy as np
import pytest

from carla_agent._behaviour.rules.causes import Cause
from carla_agent._core.observation import Light
from tests.behaviour.approach import Approach
from tests.roads import build, crossroads, motorway
from tests.scenes import user

STRAIGHT = ("S in", "S straight", "N out")
LINE = 100.0


def at_light(distance, speed, names=STRAIGHT):
    return Approach(crossroads({"S": "light"}), names, LINE - distance, speed)


def turning_red(time):
    return {"S in": Light.GREEN if time < 0.2 else Light.YELLOW if time < 3.2 else Light.RED}


def test_red_closes_the_line_and_green_opens_it():
    car = at_light(40, 10)
    (hold,) = car.holds(lights={"S in": Light.RED})
    assert hold.tolist() == (car.road["S in"], LINE, 0, np.inf, Cause.RED_LIGHT, -1, 1.0)
    assert car.causes(lights={"S in": Light.GREEN}) == []


def test_red_is_seen_on_every_lane_in_time_to_stop_from_motorway_speed():
    names = [f"3 {lane}" for lane in range(3)]
    road = motorway(lines=[("light", name, 50.0) for name in names])
    car = Approach(road, ["0 0", "1 0", "2 0", "3 0"], 10, 30.0)
    holds = car.holds(lights=dict.fromkeys(names, Light.RED))
    assert sorted(holds["lanelet"][holds["cause"] == Cause.RED_LIGHT]) == [
        road[name] for name in names
    ]


def test_another_roads_light_is_not_ours():
    road = crossroads({"S": "light", "E": "light"})
    assert Approach(road, STRAIGHT, 90, 5).causes(lights={"E in": Light.RED}) == []


@pytest.mark.parametrize(("distance", "causes"), [(26, [Cause.YELLOW_LIGHT]), (15, [])])
def test_at_yellow_the_car_stops_if_that_is_comfortable(distance, causes):
    assert at_light(distance, 10).causes(lights={"S in": Light.YELLOW}) == causes


def test_the_choice_at_yellow_is_kept():
    yellow = {"S in": Light.YELLOW}
    stopping, going = at_light(22, 10), at_light(12, 10)
    assert (len(stopping.holds(lights=yellow)), len(going.holds(lights=yellow))) == (1, 0)
    stopping.front += 8
    going.speed = 7
    assert (len(stopping.holds(lights=yellow)), len(going.holds(lights=yellow))) == (1, 0)


@pytest.mark.parametrize("speed", [2, 5, 8, 11, 16])
def test_the_tail_never_crosses_on_red(speed):
    for distance in np.arange(0.5, 60, 1.5):
        log = at_light(distance, speed).drive(7.5, lights=turning_red)
        crossed = [time for time, front, *_ in log if front - 4.9 > LINE]
        assert not crossed or crossed[0] < 3.2
        assert np.count_nonzero(np.diff([held for *_, held in log])) <= 1


@pytest.mark.parametrize("speed", [5, 8, 11])
def test_nor_does_it_where_a_second_light_follows_closely(speed):
    parts = {
        "S in": {"centre": [(0, 0), (LINE, 0)], "successors": ["on"]},
        "on": {"centre": [(LINE, 0), (300, 0)]},
    }
    road = build(parts, [("light", "S in", LINE), ("light", "on", 7.0)])

    def both(time):
        return dict.fromkeys(parts, turning_red(time)["S in"])

    for distance in np.arange(0.5, 40, 1.5):
        log = Approach(road, parts, LINE - distance, speed).drive(7.5, lights=both)
        for line in (LINE, LINE + 7.0):
            crossed = [time for time, front, *_ in log if front - 4.9 > line]
            assert not crossed or crossed[0] < 3.2


def test_a_slow_turn_ahead_counts_against_going_at_yellow():
    yellow = {"S in": Light.YELLOW}
    assert at_light(17, 9.5).causes(lights=yellow) == []
    assert at_light(17, 9.5, ("S in", "S right", "E out")).causes(lights=yellow)


def test_a_line_that_is_too_near_to_stop_for_stays_open():
    assert at_light(3, 11).causes(lights={"S in": Light.RED}) == []


def test_a_car_that_has_slid_over_the_line_waits_there():
    log = at_light(-0.5, 0).drive(3, lights=lambda time: {"S in": Light.RED})
    assert log[-1][1:] == (LINE + 0.5, 0, True)


def test_a_light_that_is_off_leaves_the_right_of_way():
    car = at_light(15, 5)
    assert car.causes() == []
    assert car.causes([user(car.road, "E in", 70, 10)]) == [Cause.GIVE_WAY]


def test_a_stop_sign_takes_a_full_stop_at_the_line():
    log = Approach(crossroads({"S": "stop"}), STRAIGHT, 60, 8).drive(15)
    (_, front, speed, _) = min(log, key=lambda entry: entry[2])
    assert speed < 0.1
    assert LINE - 2 < front < LINE
    assert log[-1][1] > LINE + 20


def test_a_stop_in_the_queue_before_a_stop_sign_does_not_count():
    assert Approach(crossroads({"S": "stop"}), STRAIGHT, 93, 0).causes() == [Cause.STOP_SIGN]


def test_a_stop_sign_holds_again_on_the_next_visit():
    car = Approach(crossroads({"S": "stop"}), STRAIGHT, 99, 0)
    assert car.causes() == []
    car.time, car.front, car.speed = 60.0, 80.0, 5.0
    assert car.causes() == [Cause.STOP_SIGN]


def test_a_car_that_stands_astride_the_line_waits_for_green():
    road, names = crossroads({"S": "light"}), ("S in", "S straight", "N out")
    red = {"S in": Light.RED}
    assert Approach(road, names, 103.5, 0).causes(lights=red) == [Cause.RED_LIGHT]
    assert Approach(road, names, 103.5, 3).causes(lights=red) == []


def test_a_light_that_turns_red_with_no_yellow_holds_the_car_while_its_tail_is_before_the_line():
    assert at_light(-1.0, 4.0).causes(lights={"S in": Light.RED}) == [Cause.RED_LIGHT]
    assert at_light(-1.0, 8.0).causes(lights={"S in": Light.RED}) == []


def test_a_car_that_creeps_over_the_line_stops_unless_its_tail_gets_over_in_time():
    yellow = {"S in": Light.YELLOW}
    assert at_light(-3.0, 0.5).causes(lights=yellow) == []
    held_up, leader = at_light(-3.0, 0.5), [user(crossroads(), "S straight", 9, 0.5)]
    held_up.causes(leader, {"S in": Light.GREEN})
    assert held_up.causes(leader, yellow) == [Cause.YELLOW_LIGHT]
    assert at_light(-3.0, 1.5).causes(lights={"S in": Light.RED}) == [Cause.RED_LIGHT]
    assert Cause.RED_LIGHT in at_light(-2.3, 0.0).causes(lights={"S in": Light.RED})


def test_a_car_astride_the_line_does_not_leave_by_changing_lanes():
    road = motorway(lanes=2, lines=[("light", f"0 {lane}", 100.0) for lane in range(2)])
    car = Approach(road, ["0 0", "1 0"], 103.5, 0.0)
    holds = car.holds(lights={"0 0": Light.RED, "0 1": Light.RED})
    assert sorted(holds["lanelet"][holds["cause"] == Cause.RED_LIGHT]) == [road["1 0"], road["1 1"]]
