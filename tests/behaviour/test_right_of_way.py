import numpy as np
import pytest

from carla_agent._behaviour.rules.causes import Cause
from carla_agent._core.observation import Kind, Light
from tests.behaviour.approach import CYCLE_S, Approach
from tests.roads import build, crossroads, roundabout
from tests.scenes import user

STRAIGHT = ("S in", "S straight", "N out")
LEFT = ("S in", "S left", "W out")
RIGHT = ("S in", "S right", "E out")
LINE = 100.0


def passing(road, arm, position, speed):
    """A car that drives straight over the junction, as a function of time."""
    opposite = {"N": "S", "S": "N", "E": "W", "W": "E"}[arm]
    names = f"{arm} in", f"{arm} straight", f"{opposite} out"

    def users(time):
        along = position + speed * time
        part = int(along > 100) + int(along > 120)
        return [user(road, names[part], along - (0, 100, 120)[part], speed)]

    return users


@pytest.mark.parametrize(
    ("signs", "names", "arm", "waits"),
    [
        ({}, STRAIGHT, "E", True),
        ({}, STRAIGHT, "W", False),
        ({}, STRAIGHT, "N", False),
        ({}, LEFT, "N", True),
        ({"S": "yield"}, STRAIGHT, "W", True),
        ({"S": "yield"}, RIGHT, "W", True),
        ({"S": "yield"}, RIGHT, "E", False),
        ({"S": "stop"}, STRAIGHT, "W", True),
        ({"E": "yield"}, STRAIGHT, "E", False),
    ],
)
def test_who_is_waited_for(signs, names, arm, waits):
    road = crossroads(signs)
    holds = Approach(road, names, LINE - 1, 0).holds([user(road, f"{arm} in", 65, 10, id=9)])
    assert holds[["cause", "subject"]].tolist() == [(Cause.GIVE_WAY, 9)] * waits
    assert holds["position"] == pytest.approx([LINE] * waits)


def test_a_gap_is_judged_by_the_time_to_clear_not_by_the_horizon():
    road = crossroads({"S": "yield"}, arm=200)
    five_seconds_away, twelve = (user(road, "E in", 200 - 11 * t, 11) for t in (5, 12))
    assert Approach(road, STRAIGHT, 199, 0).causes([five_seconds_away]) == [Cause.GIVE_WAY]
    assert Approach(road, STRAIGHT, 199, 0).causes([twelve]) == []
    assert Approach(road, STRAIGHT, 180, 10).causes([five_seconds_away]) == []


@pytest.mark.parametrize("start", range(0, 100, 7))
def test_the_two_are_never_in_the_crossing_together_and_the_car_does_not_dither(start):
    road = crossroads({"S": "yield"})
    log = Approach(road, STRAIGHT, 60, 8).drive(20, passing(road, "E", start, 10))
    for time, front, *_ in log:
        ours, theirs = 110.5 < front < 118.5, 102 < start + 10 * time < 114
        assert not (ours and theirs)
    assert log[-1][1] > 120
    assert np.count_nonzero(np.diff([False, *(held for *_, held in log)])) <= 2


def test_a_left_turn_at_green_waits_for_oncoming_traffic_unless_that_has_red():
    road = crossroads({"S": "light", "N": "light"})

    def causes(colour, position):
        lights = {"S in": Light.GREEN, "N in": colour}
        return Approach(road, LEFT, 97, 3).causes([user(road, "N in", position, 10)], lights)

    assert causes(Light.GREEN, 70) == [Cause.GIVE_WAY]
    assert causes(Light.RED, 70) == []
    assert causes(Light.RED, 87) == [Cause.GIVE_WAY]  # it can't stop


def test_a_line_is_not_closed_once_the_car_cannot_stop():
    road = crossroads({"S": "yield"})
    assert Approach(road, STRAIGHT, LINE - 2, 10).causes([user(road, "W in", 90, 10)]) == []


def test_past_the_line_the_car_still_stops_before_the_lane_that_has_priority():
    road = crossroads()
    car = Approach(road, STRAIGHT, LINE + 7, 2)
    (hold,) = car.holds([user(road, "E in", 85, 10)])
    assert hold["lanelet"] == road["S straight"]
    assert 7.5 < hold["position"] < 11


def test_mutual_waiting_resolves():
    road = crossroads()
    waiting = [user(road, f"{arm} in", 96.5, 0, id=i) for i, arm in enumerate("ENW")]
    log = Approach(road, STRAIGHT, LINE - 1, 0).drive(12, lambda time: waiting)
    assert [held for *_, held in log] == [time < 2.5 + CYCLE_S for time, *_ in log]
    assert log[-1][1] > 120


def test_a_car_that_is_stuck_in_a_queue_or_parked_is_not_waited_for():
    road = crossroads()
    queue = [user(road, "E in", 50, 0), user(road, "E in", 35, 7, id=2)]
    for users in (queue, [user(road, "E in", 95, 0, offset=-3)]):
        assert Approach(road, STRAIGHT, LINE - 1, 0).causes(users) == []


def test_a_walker_has_no_right_of_way_in_a_lane():
    road = crossroads()
    walker = user(road, "E in", 99, 1.5, kind=Kind.WALKER)
    assert Approach(road, STRAIGHT, LINE - 1, 0).causes([walker]) == []


def test_a_roundabout_is_entered_behind_those_on_it():
    road = roundabout()
    names = ("approach", "entry", "ring 0")
    assert Approach(road, names, 79, 0).causes([user(road, "ring 2", 25, 7)]) == [Cause.GIVE_WAY]
    assert Approach(road, names, 79, 0).causes([user(road, "ring 0", 5, 7)]) == []


@pytest.mark.parametrize(("position", "speed", "waits"), [(60, 25, 1), (60, 14, 0), (190, 25, 0)])
def test_a_merge_leaves_room_for_a_faster_car_behind(position, speed, waits):
    fast = {"speed_limit": 25.0, "successors": ["on"]}
    road = build(
        {
            "main": {"centre": [(-200, 0), (0, 0)], **fast},
            "ramp": {"centre": [(-200, -20), (0, 0)], **fast},
            "on": {"centre": [(0, 0), (200, 0)], "speed_limit": 25.0},
        }
    )
    causes = Approach(road, ("ramp", "on"), 120, 14).causes([user(road, "main", position, speed)])
    assert causes == [Cause.GIVE_WAY] * waits


@pytest.mark.parametrize(
    ("others", "blocked"),
    [
        ([("N out", 5, 0)], True),
        ([("N out", 12, 0)], False),
        ([("N out", 12, 0), ("S straight", 10, 4)], True),
        ([("N out", 5, 5)], False),
        ([("W straight", 12, 0)], True),
    ],
)
def test_a_junction_that_cannot_be_left_is_not_entered(others, blocked):
    road = crossroads()
    users = [user(road, *other, id=i) for i, other in enumerate(others)]
    assert Approach(road, STRAIGHT, 90, 4).causes(users) == [Cause.BLOCKED_EXIT] * blocked


def test_a_broken_down_car_does_not_close_a_junction_for_ever():
    road = crossroads()
    log = Approach(road, STRAIGHT, 99, 0).drive(15, lambda time: [user(road, "N out", 5, 0)])
    assert log[12][3]
    assert not log[-1][3]
