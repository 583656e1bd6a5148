"""The decision module cycle after cycle, with a car that follows its reference exactly."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
import shapely

from carla_agent import Kind, Obstacle
from carla_agent._core.settings.decision import DecisionSettings
from tests.behaviour.scenes import (
    HALF_LENGTH,
    STEP_S,
    WIDTH,
    Drive,
    arc,
    corner,
    outline,
    straight,
    two_way,
)

SETTINGS = DecisionSettings()


def test_on_a_free_road_the_car_speeds_up_at_a_des_to_the_limit():
    drive = Drive(straight(), speed=0.0).run(16)
    assert drive.first("acceleration")[:20] == pytest.approx(SETTINGS.desired_acceleration_mps2)
    assert 0.95 * 12 < drive.ego.speed <= 12
    assert drive.reasons[-1] == "cruising at the limit of 43 km/h"


@pytest.mark.parametrize("limit", [8.0, 14.0, 30.0])
def test_a_red_light_past_the_horizon_is_braked_for_at_ease(limit):
    drive = Drive(straight(limit=limit), speed=limit, red_at=350.0).run(55)
    assert 347 < drive.ego.x + HALF_LENGTH < 350 and drive.ego.speed < 1e-9
    assert drive.first("acceleration").min() > -SETTINGS.comfortable_braking_mps2
    assert drive.statuses == {"ok"}
    assert any(reason.startswith("stopping for a red light in") for reason in drive.reasons)
    assert drive.reasons[-1] == "waiting at a red light"


def test_the_reference_does_not_speed_up_towards_a_red_light_and_then_brake_hard():
    drive = Drive(straight(), speed=8.0, red_at=45.0).run(10)
    assert drive.first("speed").max() <= 8.0 + 1e-3
    assert drive.first("acceleration").min() > -2.2


def test_the_full_limits_are_used_when_comfortable_ones_leave_no_corridor():
    drive = Drive(straight(), speed=12.0, others=[Obstacle(42.0)]).run(6)
    assert drive.first("acceleration").min() < -SETTINGS.comfortable_braking_mps2
    assert drive.statuses == {"ok"} and drive.least_gap() >= 0.95


def test_each_horizon_ends_able_to_stop_behind_a_leader_that_brakes():
    leader = Obstacle(60.0, 0.0, 15.0)
    end = Drive(straight(limit=30.0), speed=20.0, others=[leader]).decide().reference[-1]
    gap = leader.x + 15.0 * end["t"] - leader.length / 2 - end["x"] - HALF_LENGTH
    assert end["speed"] ** 2 / (2 * 6.0) < gap + 15.0**2 / (2 * 6.0)


def test_a_leader_is_followed_at_the_headway():
    drive = Drive(straight(), others=[Obstacle(60.0, 0.0, 8.0)]).run(40)
    gap = 60.0 + 8.0 * 40 - drive.ego.x - HALF_LENGTH - 2.25
    assert gap == pytest.approx(SETTINGS.standstill_gap_m + SETTINGS.headway_s * 8.0, abs=1.0)
    assert drive.reasons[-1] == "following car 1"


def test_a_bend_slows_the_car_only_near_it():
    drive = Drive(corner(before=200.0), speed=12.0).run(35)
    speeds, lateral = drive.first("speed"), drive.first("speed") ** 2 * drive.first("curvature")
    assert speeds[drive.first("x") < 140].min() > 11.5 and speeds[-1] > 11.5
    assert 0.8 < abs(lateral).max() / SETTINGS.cornering_mps2 < 1.1
    assert "slowing for a bend" in drive.reasons


def test_the_nose_that_swings_out_in_a_tight_turn_hits_nothing():
    radius = 6.0
    out = (radius + 2.1) / math.sqrt(2)  # clear of the lane's centre by more than half a width
    post = Obstacle(100 + out, radius - out, length=0.6, width=0.6, yaw=math.pi / 4)
    drive = Drive(corner(radius), x=80.0, speed=5.0, others=[post]).run(15)
    assert drive.least_gap() > 0.05


@pytest.mark.parametrize(
    "start",
    [
        {"speed": 20.0},
        {"speed": 0.0, "others": [Obstacle(25.0)]},
        {"speed": 5.0, "red_at": 21.0},
        {"y": 1.6, "yaw": 0.3},
    ],
    ids=["too fast", "too near", "past a line", "off centre"],
)
def test_a_start_outside_the_free_space_still_has_a_corridor(start):
    drive = Drive(straight(), **start).run(8)
    assert drive.statuses == {"ok"}
    assert drive.ego.speed <= 12.0 and abs(drive.ego.y) < 0.1


def test_margins_give_way_before_a_collision_does():
    drive = Drive(straight(), speed=12.0, others=[Obstacle(37.5)]).run(4)
    assert "margins_dropped" in drive.statuses and drive.least_gap() > 0


def test_with_no_corridor_the_car_brakes_along_its_lane():
    decision = Drive(straight(), speed=12.0, others=[Obstacle(28.0)]).decide()
    assert decision.status == "no_corridor"
    assert decision.reference["acceleration"][0] <= -SETTINGS.max_acceleration_mps2
    assert decision.reference["speed"][-1] == 0 and not decision.reference["y"].any()


def test_a_follower_does_not_keep_the_car_from_stopping():
    drive = Drive(straight(), others=[Obstacle(5.0, 0.0, 10.0)], red_at=50.0)
    decision = drive.decide()
    assert decision.status == "ok" and decision.reference["speed"][-1] < 7


def test_a_car_on_an_overpass_is_not_in_the_way():
    assert Drive(straight(), others=[Obstacle(50.0, z=6.0)]).run(6).ego.x > 80


def test_a_slow_car_is_overtaken_in_one_go():
    drive = Drive(straight(2), others=[Obstacle(60.0, 0.0, 5.0)]).run(15)
    sideways = np.diff(drive.first("y"))
    assert drive.ego.x > 60 + 5 * 15 + 10 and drive.least_gap() > 1.0
    assert sideways.min() > -0.02 and drive.ego.y == pytest.approx(WIDTH, abs=0.1)
    assert "changing to the left lane to overtake" in drive.reasons


def test_a_follower_in_the_other_lane_holds_a_change_up():
    others = [Obstacle(50.0, 0.0, 5.0), Obstacle(5.0, WIDTH, 14.0)]
    drive = Drive(straight(2), others=others).run(15)
    assert drive.least_gap() > SETTINGS.side_clearance_m
    assert drive.ego.y == pytest.approx(WIDTH, abs=0.1)
    assert abs(drive.first("y")[: round(2 / STEP_S)]).max() < 0.1


def test_a_change_is_given_up_once_when_the_other_lane_closes():
    drive = Drive(straight(2), others=[Obstacle(50.0, 0.0, 6.0)]).run(0.6)
    assert "changing" in drive.reasons[-1]
    drive.others.append(Obstacle(drive.ego.x - 6.0 - 0.6 * 12, WIDTH, 12.0))
    drive.run(2)
    chosen = [name for name, _ in itertools.groupby(drive.chosen)]
    assert chosen[:2] == ["change left", "keep the lane"] and chosen.count("change left") == 1
    assert drive.least_gap() > 0.3 and drive.statuses == {"ok"}


@pytest.mark.parametrize("speed, x", [(10.0, 20.0), (0.0, 91.0)], ids=["moving", "standing"])
def test_a_parked_car_is_passed_through_the_oncoming_lane(speed, x):
    drive = Drive(two_way(), x=x, speed=speed, others=[Obstacle(100.0)]).run(40)
    assert drive.ego.x > 130 and abs(drive.ego.y) < 0.1
    assert drive.least_gap() > 0.25 and "passing car 1" in drive.reasons


def test_a_pass_waits_for_oncoming_traffic():
    oncoming = [Obstacle(x, 4.0, 10.0, math.pi) for x in range(130, 400, 45)]
    drive = Drive(two_way(), x=60.0, others=[Obstacle(100.0), *oncoming]).run(55)
    assert drive.ego.x > 130 and drive.least_gap() > 0.25
    assert abs(drive.first("y")[: round(26 / STEP_S)]).max() < 0.1


@pytest.mark.parametrize(
    ("oncoming", "when"),
    [([], "for a prompt pass"), ([Obstacle(220.0, 4.0, 10.0, math.pi)], "before car 2 comes")],
)
def test_a_pass_with_no_corridor_says_how_soon_it_needed_one(oncoming, when):
    drive = Drive(two_way(), x=94.7, speed=0.0, others=[Obstacle(100.0), *oncoming]).run(3.5)
    rows = (row for decision in drive.decisions for row in decision.proposals)
    assert ("pass car 1", f"no corridor is free {when}", None) in rows


def test_a_bicycle_is_passed_with_room():
    bicycle = Obstacle(60.0, -0.8, 4.0, length=1.7, width=0.6, kind=Kind.BICYCLE)
    drive = Drive(two_way(), others=[bicycle]).run(30)
    assert drive.ego.x > 60 + 4 * 30 + 20 and drive.least_gap() > 1.2


def test_a_queue_at_a_red_light_is_not_passed():
    queue = [Obstacle(x) for x in (100.0, 107.0, 114.0)]
    drive = Drive(two_way(), others=queue, red_at=117.0).run(40)
    assert drive.ego.x < 100 and abs(drive.first("y")).max() < 0.1


def test_a_change_that_stalls_is_given_up():
    drive = Drive(straight(2), speed=3.0, others=[Obstacle(45.0)]).run(1)
    began = drive.time
    drive.ego = dataclasses.replace(drive.ego, speed=0.0)
    reasons = {}
    while drive.time < began + 12:  # whatever holds it, the car stays where it is
        reasons[round(drive.time - began)] = drive.decide().reason
        drive.time += STEP_S
    assert reasons[8].startswith("changing") and not reasons[12].startswith("changing")


def test_a_change_that_was_given_up_at_a_walking_pace_takes_the_next_gap():
    drive = Drive(straight(2), y=0.3, speed=0.0, others=[Obstacle(40.0)])
    while not drive.run(STEP_S).chosen[-1].endswith("left"):
        assert drive.time < 10
    drive.others.append(Obstacle(drive.ego.x + 6.0, WIDTH))
    assert drive.run(STEP_S).chosen[-1] == "keep the lane"
    drive.others.pop()
    assert drive.run(1).chosen[-1].endswith("left")


def test_a_change_that_was_given_up_does_not_begin_again_at_once():
    drive = Drive(straight(2), others=[Obstacle(50.0, 0.0, 6.0)]).run(0.8)
    drive.others.append(Obstacle(drive.ego.x - 6.0 - 0.8 * 12, WIDTH, 12.0))
    assert drive.run(STEP_S).chosen[-2:] == ["change left", "keep the lane"]
    drive.others.pop()
    assert "change left" not in drive.run(2).chosen[-10:]
    assert ("change left", "it was just given up", None) in drive.decisions[-1].proposals
    assert "change left" in drive.run(3).chosen[-15:]


@pytest.mark.parametrize("aside", [1.2, 1.4, 1.6, 2.0])
def test_a_dodge_just_past_a_tight_bend_keeps_the_nose_on_the_road(aside):
    road = corner(8.0, width=3.1)
    nose = Obstacle(108.0 - aside - 0.5, 11.5, yaw=-math.pi / 2)
    lanes = shapely.union_all([shapely.LineString(lanelet.centre) for lanelet in road.lanelets])
    reference = Drive(road, *arc(8.0, 0.9, (100, 0))[-1], 4.0, [nose], yaw=0.75).decide().reference
    for x, y, yaw in reference[["x", "y", "yaw"]].tolist():
        assert lanes.buffer(3.1 / 2 + 0.45).covers(outline(x, y, yaw, 4.9, 2.13))


def test_a_change_under_way_is_worth_slightly_firmer_braking():
    drive = Drive(straight(2), others=[Obstacle(65.0)]).run(0.6)
    drive.others.append(Obstacle(drive.ego.x + 21.0, WIDTH))
    assert drive.run(STEP_S).chosen[-1] == "change left"
    assert drive.first("acceleration")[-1] >= -1.25 * SETTINGS.comfortable_braking_mps2
