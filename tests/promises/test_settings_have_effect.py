"""Each of the first release's keys for the rules and the decision still changes the driving."""

import dataclasses
import functools

import pytest

from carla_agent import Light
from tests.behaviour.approach import Approach
from tests.behaviour.test_right_of_way import LINE, STRAIGHT
from tests.behaviour.test_signals import turning_red
from tests.golden.drives import DRIVES
from tests.promises.test_first_release import EVERY_KEY, values_in
from tests.roads import crossroads
from tests.scenarios import Scenario, actor, play
from tests.scenes import user


def driving(name):
    def drive(*settings):
        scenario = dataclasses.replace(DRIVES[name](), settings=settings, time_limit_s=25)
        result = play(scenario)
        return [*result.ego("x"), *result.ego("y")]

    return drive


def at_yellow(*settings):
    road = crossroads({"S": "light"})
    cars = (Approach(road, STRAIGHT, LINE - gap, 10, *settings) for gap in range(4, 30, 3))
    return [car.drive(2, lights=turning_red) for car in cars]


def at_a_sudden_red(*settings):
    car = Approach(crossroads({"S": "light"}), STRAIGHT, LINE - 9, 10, *settings)
    return car.causes(lights={"S in": Light.RED})


def before_a_gap(*settings):
    road = crossroads({"S": "yield"})
    cars = ((Approach(road, STRAIGHT, LINE - 1, 0, *settings), at) for at in range(0, 100, 5))
    return [car.causes([user(road, "E in", at, 8)]) for car, at in cars]


def waiting_for_each_other(*settings):
    road = crossroads()
    car = Approach(road, STRAIGHT, LINE - 1, 0, *settings)
    return car.drive(6, lambda _: [user(road, "E in", 96.5, 0)])


def before_a_stream(*settings):
    """It is slow, and has no gap that the car could take without its help."""
    road = crossroads({"S": "yield"}, arm=300.0)
    row = (actor("car", [[20.0 - 9 * n, -2], [290.0, -2]], 3.0) for n in range(14))
    ends = (road["S in"], 292.0), (road["N out"], 30.0)
    drive = Scenario("", road, *ends, actors=tuple(row), time_limit_s=18, settings=settings)
    return play(drive).story()


LEADER, PARKED, BICYCLE, CUT_IN, OVERTAKING, ROUNDABOUT = map(
    driving, ("leader_stops", "parked", "bicycle", "cut_in", "overtaking", "roundabout")
)
EFFECTS = {
    "rules.comfortable_braking_mps2": (5.0, at_yellow),
    "rules.firm_braking_mps2": (3.0, at_a_sudden_red),
    "rules.yellow_s": (1.0, at_yellow),
    "rules.gap_margin_s": (3.0, before_a_gap),
    "rules.crossing_acceleration_mps2": (2.5, before_a_gap),
    "rules.patience_s": (5.0, waiting_for_each_other),
    "rules.insist_after_s": (1.0, before_a_stream),
    "decision.max_acceleration_mps2": (2.0, ROUNDABOUT),
    "decision.desired_acceleration_mps2": (1.5, LEADER),
    "decision.min_distance_m": (6.0, LEADER),
    "decision.lane_change_weight": (0.5, OVERTAKING),
    "decision.profile_weight": (0.0, OVERTAKING),
    "decision.comfortable_acceleration_mps2": (1.2, PARKED),
    "decision.comfortable_braking_mps2": (2.0, LEADER),
    "decision.cornering_mps2": (1.5, ROUNDABOUT),
    "decision.headway_s": (3.0, CUT_IN),
    "decision.standstill_gap_m": (8.0, LEADER),
    "decision.side_clearance_m": (1.2, PARKED),
    "decision.vulnerable_clearance_m": (2.0, BICYCLE),
    "decision.sight_m": (30.0, PARKED),
}
by_default = functools.cache(lambda drive: drive())


def test_no_key_is_left_out():
    keys = {f"{name}.{key}" for name, key in values_in(EVERY_KEY) if name in ("rules", "decision")}
    assert keys == EFFECTS.keys()


@pytest.mark.parametrize("key", EFFECTS)
def test_a_key_has_its_effect(key):
    value, drive = EFFECTS[key]
    assert drive(f"{key}={value}") != by_default(drive)
