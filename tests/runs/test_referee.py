"""The referee, on made-up motion: it catches each offence, and lets lawful driving pass."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from carla_agent._core.observation import (
    ROAD_USER,
    Contact,
    EgoState,
    Kind,
    Light,
    Observation,
    Vehicle,
)
from carla_agent._core.settings.run import RunSettings
from carla_agent._evaluation.referee.lanes import ROAD_MARGIN_M, Lanes
from carla_agent._evaluation.referee.referee import Referee
from carla_agent._evaluation.referee.shapes import corners
from carla_agent._navigation.route import Route
from carla_agent._road.town1 import town1
from tests.roads import arc, build, crossroads, motorway

NORTH = math.pi / 2
STREET = {
    "east": {"centre": [(0, 0), (200, 0)], "left": ("west", False)},
    "west": {"centre": [(200, 4), (0, 4)], "left": ("east", False)},
}


def along(*points, yaw=0.0, z=0.0):
    """Motion through (time, x, y) points, as a function of time. It stands at the last."""
    times, xs, ys = np.array(points, float).T

    def state(time):
        x, y = (np.interp([time, time + 1e-3], times, values) for values in (xs, ys))
        vx, vy = (x[1] - x[0]) * 1e3, (y[1] - y[0]) * 1e3
        return x[0], y[0], z, yaw, vx, vy

    return state


def judge(ego, seconds, road=None, route=None, other=None, kind=Kind.CAR, lights=None, **settings):
    road = road or build(STREET)
    route = route or Route((0,), 10.0, 190.0, 180.0)
    referee = Referee(road, route, Vehicle(), RunSettings(**settings))
    for time in np.arange(0, seconds + 0.01, 0.05):
        x, y, z, yaw, vx, vy = ego(time)
        state = EgoState(x, y, yaw, vx * math.cos(yaw) + vy * math.sin(yaw), z=z)
        size = (0.5, 0.5) if kind == Kind.WALKER else (4.5, 2.0)
        users = np.array([(7, kind, *other(time), *size)] if other else [], ROAD_USER)
        colours = np.array(lights(time) if lights else [Light.OFF] * len(road.stop_lines), np.int8)
        referee.watch(Observation(time, state, users, colours))
        if referee.outcome:
            break
    return referee


def kinds(referee):
    return [infraction.kind for infraction in referee.infractions]


CRUISE = along((0, 10, 0), (18, 190, 0))


def test_a_lawful_drive_arrives_with_the_full_score():
    referee = judge(CRUISE, 30, other=along((0, 200, 4), (20, 0, 4), yaw=math.pi))
    assert (referee.outcome, referee.infractions) == ("arrived", ())
    assert (referee.score.driving_score, referee.score.rules) == (100, "Leaderboard 1.0")


def test_rushing_through_the_destination_or_stopping_short_is_no_arrival():
    assert judge(along((0, 10, 0), (18.7, 197, 0)), 25).outcome is None
    short = judge(along((0, 10, 0), (9, 100, 0)), 25, time_limit_s=20)
    assert short.outcome == "timeout"
    assert short.score.route_completion == pytest.approx(50, abs=0.1)


def test_a_route_that_ends_beside_its_start_must_be_driven():
    road = build({"ring": {"centre": arc(0, 0, 30, 0, 360), "successors": ["ring"]}})
    route = Route((0, 0), 5.0, 6.0, road.length(0) + 1)

    def round_the_ring(time):
        x, y, z, yaw = road.pose(
            0, min(5 + 10 * max(time - 2, 0), 6 + road.length(0)) % road.length(0)
        )
        speed = 10.0 * (2 < time < 21)
        return x, y, z, yaw, speed * math.cos(yaw), speed * math.sin(yaw)

    assert judge(round_the_ring, 2, road, route).outcome is None
    referee = judge(round_the_ring, 25, road, route)
    assert (referee.outcome, referee.infractions) == ("arrived", ())


def test_progress_follows_lane_changes_whenever_they_are_made():
    road = motorway()
    lanelets = tuple(road[name] for name in ("0 0", "0 1", "0 2", "1 2", "2 2"))
    ego = along((0, 10, 0), (8, 170, 0), (12, 250, 8))
    referee = judge(ego, 15, road, Route(lanelets, 10.0, 50.0, 240.0))
    assert (referee.outcome, referee.infractions) == ("arrived", ())


def test_a_detour_arrives_but_the_score_ends_where_it_left_the_route():
    referee = judge(
        along((0, 10, 0), (4, 50, 0), (9, 50, 50), (19, 150, 50), (24, 150, 0), (28, 190, 0)), 30
    )
    assert referee.outcome == "arrived"
    assert referee.score.route_completion == pytest.approx(100 * 40 / 180, abs=0.5)


@pytest.mark.parametrize(
    ("red_from", "y", "offences"),
    [(0, 0, 1), (0, 3.9, 1), (9.1, 0, 1), (9.4, 0, 0)],
    ids=["at red", "through the oncoming lane", "red before the tail is over", "red just after"],
)
def test_red_lights(red_from, y, offences):
    road = build(STREET, [("light", "east", 100), ("light", "west", 60)])
    ego = along((0, 10, y), (18, 190, y))
    referee = judge(
        ego, 20, road, lights=lambda t: [Light.RED if t >= red_from else Light.YELLOW, Light.RED]
    )
    assert kinds(referee) == ["red_light"] * offences
    if y == 0:
        assert referee.score.driving_score == pytest.approx(100 * 0.7**offences)


@pytest.mark.parametrize(
    ("x", "wait", "offences"),
    [(96, 1, 0), (85, 1, 1), (96, 0, 1), (100, 1, 1)],
    ids=["at the line", "too early", "rolling", "too late"],
)
def test_stop_signs(x, wait, offences):
    road = build(STREET, [("stop", "east", 100)])
    referee = judge(along((0, 10, 0), (10, x, 0), (10 + wait, x, 0), (25, 190, 0)), 30, road)
    assert kinds(referee) == ["stop_sign"] * offences
    assert referee.score.infraction_penalty == pytest.approx(0.8**offences)


@pytest.mark.parametrize(("y", "offences"), [(-1.3, 0), (-1.6, 1), (4, 0), (5.6, 1)])
def test_leaving_the_road_counts_once(y, offences):
    referee = judge(along((0, 10, 0), (2, 30, y), (8, 90, y), (10, 110, 0), (18, 190, 0)), 20)
    assert kinds(referee) == ["off_road"] * offences


def test_the_oncoming_lane_costs_its_share_of_the_route():
    referee = judge(along((0, 10, 0), (1, 20, 4), (10, 110, 4), (11, 120, 0), (18, 190, 0)), 20)
    assert referee.score.infraction_penalty == pytest.approx(0.45, abs=0.02)


@pytest.mark.parametrize(("speed", "seconds", "offences"), [(11.9, 5, 0), (13, 0.8, 0), (13, 5, 1)])
def test_speeding(speed, seconds, offences):
    referee = judge(along((0, 10, 0), (1, 20, 0), (1 + seconds, 20 + speed * seconds, 0)), 8)
    assert kinds(referee) == ["speeding"] * offences


def test_standing_too_long_ends_the_drive():
    referee = judge(along((0, 10, 0), (2, 30, 0)), 20, blocked_s=10)
    assert (referee.outcome, kinds(referee)) == ("blocked", ["blocked"])
    assert referee.infractions[0].time == pytest.approx(12, abs=0.1)


def test_an_overpass_is_another_road():
    bridge = {"centre": [(0, 0, 6), (200, 0, 6)]}
    road = build({**STREET, "bridge": bridge}, [("light", "bridge", 100)])
    above = along((0, 60, 0), z=6)
    assert judge(CRUISE, 20, road, other=above, lights=lambda t: [Light.RED]).infractions == ()
    assert kinds(judge(along((0, 10, 4), (5, 60, 4), z=6), 5, road)) == ["off_road"]


STANDING, SLOW = along((0, 50, 0)), along((0, 30, 0), (30, 180, 0))
COLLISIONS = {
    "into a leader": (CRUISE, along((0, 60, 0)), True),
    "head on, moving": (SLOW, along((0, 100, 0), (10, 0, 0), yaw=math.pi), True),
    "head on, standing": (STANDING, along((0, 100, 0), (10, 0, 0), yaw=math.pi), False),
    "standing in the oncoming lane": (
        along((0, 50, 4)),
        along((0, 100, 4), (10, 0, 4), yaw=math.pi),
        True,
    ),
    "from behind": (SLOW, along((0, 0, 0), (20, 200, 0)), False),
    "from behind, after pulling out": (
        along((0, 30, -3), (3.5, 47.5, -3), (4.5, 52.5, 0), (30, 180, 0)),
        along((0, 0, 0), (20, 200, 0)),
        True,
    ),
    "reversing": (along((0, 50, 0), (10, 30, 0)), along((0, 40, 0)), True),
    "creeping backwards": (along((0, 50, 0), (10, 49.5, 0)), along((0, 45, 0)), True),
    "from behind, just after backing up": (
        along((0, 50, 0), (3, 50, 0), (5, 47, 0)),
        along((0, 0, 0), (10, 70, 0)),
        True,
    ),
    "from behind, long after backing up": (
        along((0, 50, 0), (2, 47, 0)),
        along((0, 0, 0), (10, 70, 0)),
        False,
    ),
    "side-swiped": (SLOW, along((0, 29, 4), (4, 49, 4), (8, 69, 0)), False),
    "side-swiping": (
        along((0, 30, 0), (4, 50, 0), (8, 70, 2)),
        along((0, 29, 3), (8, 69, 3)),
        True,
    ),
}


@pytest.mark.parametrize("title", COLLISIONS)
def test_fault(title):
    ego, other, at_fault = COLLISIONS[title]
    referee = judge(ego, 9, other=other)
    (collision,) = (found for found in referee.infractions if found.kind == "collision")
    assert (collision.at_fault, collision.other) == (at_fault, "car")
    assert (referee.outcome == "collision") == at_fault


@pytest.mark.parametrize(("their_light", "at_fault"), [(Light.RED, False), (Light.GREEN, True)])
def test_a_blow_to_the_side_in_a_junction_is_excused_only_by_a_red_light(their_light, at_fault):
    road = crossroads({"W": "light"})
    route = Route((road["S in"], road["S straight"], road["N out"]), 60.0, 50.0, 110.0)
    ego = along((0, 2, -50), (10, 2, 50), yaw=NORTH)
    other = along((0, -50.5, -2), (10, 49.5, -2))
    referee = judge(ego, 6, road, route, other, lights=lambda t: [their_light])
    assert [found.at_fault for found in referee.infractions] == [at_fault]


def test_a_walker_who_touches_the_moving_car_is_its_fault():
    walker = along((0, 59, -6.35), (10, 59, 3.65), yaw=NORTH)
    referee = judge(CRUISE, 20, other=walker, kind=Kind.WALKER, end_at_collision="never")
    assert [found.at_fault for found in referee.infractions] == [True]
    assert (referee.outcome, referee.score.driving_score) == ("arrived", 50)


def test_what_only_the_world_feels_is_a_collision():
    referee = Referee(build(STREET), Route((0,), 10.0, 190.0, 180.0), Vehicle(), RunSettings())
    truth = Observation(0.0, EgoState(10, 0, 0, 3), np.zeros(0, ROAD_USER), np.zeros(0, np.int8))
    for time in (0.0, 0.05):
        referee.watch(replace(truth, time=time), (Contact(-1, Kind.SCENERY),))
    assert (referee.outcome, kinds(referee)) == ("collision", ["collision"])
    assert referee.score.infraction_penalty == 0.65


def test_speeding_backwards_is_speeding():
    assert kinds(judge(along((0, 150, 0), (5, 85, 0)), 5)) == ["speeding"]


def test_a_short_cut_with_no_turn_round_does_not_arrive():
    road = build({"ring": {"centre": arc(0, 0, 30, 0, 360), "successors": ["ring"]}})
    route = Route((0,), 0.0, 0.9 * road.length(0), 0.9 * road.length(0))
    x, y, _, _ = road.pose(0, route.end)
    assert judge(along((0, 30, 0), (10, x, y), yaw=1.2), 15, road, route).outcome is None


def test_an_emergency_vehicle_is_named_and_scored_as_a_vehicle():
    referee = judge(CRUISE, 9, other=along((0, 60, 0)), kind=Kind.EMERGENCY)
    assert referee.infractions[0].detail == "collided with emergency vehicle 7 at 10.0 m/s"
    assert referee.score.infraction_penalty == 0.6


def test_a_contact_that_the_world_reports_is_of_the_kind_that_is_seen():
    referee = Referee(build(STREET), Route((0,), 10.0, 190.0, 180.0), Vehicle(), RunSettings())
    users = np.array([(7, Kind.EMERGENCY, 15, 0, 0, 0, 0, 0, 5, 2)], ROAD_USER)
    truth = Observation(0.0, EgoState(10, 0, 0, 3), users, np.zeros(0, np.int8))
    referee.watch(truth, (Contact(7, Kind.CAR),))
    assert [found.other for found in referee.infractions] == ["emergency"]


def test_the_road_under_a_corner_is_that_which_shapely_finds():
    road, car, random = town1(), Vehicle(), np.random.default_rng(0)
    lanes = Lanes(road, 0.0, 0.0)
    asphalt, verdicts = shapely.STRtree(shapely.polygons(lanes._district.outlines)), set()
    for point in random.choice(road.tables.points, 2000):
        x, y, yaw = random.normal((point["x"], point["y"], 0), (1.5, 1.5, 2)).tolist()
        box = shapely.points(corners(x, y, yaw, car.length, car.width))
        is_on_road = len(set(asphalt.query(box, "dwithin", ROAD_MARGIN_M)[0])) == 4
        assert lanes.footing(EgoState(x, y, yaw, 0.0), car).on_road == is_on_road
        verdicts.add(is_on_road)
    assert verdicts == {True, False}
