"""The traffic rules: how a trajectory is judged, and how little of them a solution gives up."""

import numpy as np
import pytest

from carla_agent._commonroad.car import BMW
from carla_agent._commonroad.rules import RED_LIGHT, SOLID_LINE, SPEED_LIMIT, WRONG_LANE, breaches
from carla_agent._commonroad.solving import solve
from carla_agent._commonroad.verdict import first_fault
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._tracking.trajectory import STATE
from tests.common_road.made_up import WIDTH, Made, goal, on_lanelet, rectangle, tag

ALONG = np.linspace(-10, 200, 8)
LIMIT = 50 / 3.6
TO_THE_LINE = (WIDTH - BMW.width) / 2


def driven(speed=10.0, y=0.0, steps=40):
    states = np.zeros(steps + 1, STATE)
    states["t"], states["speed"], states["y"] = 0.1 * np.arange(steps + 1), speed, y
    states["x"][1:] = 0.1 * np.cumsum(states["speed"][1:])
    return states


def swerve(widest):
    return driven(y=widest * np.sin(np.linspace(0, np.pi, 41)))


def one_lane():
    return Made().lanelet(1, [(x, 0) for x in ALONG])


def two_way():
    made = Made()
    for id, centre in ((1, [(x, 0) for x in ALONG]), (2, [(x, WIDTH) for x in ALONG[::-1]])):
        made.lanelet(id, centre, tag("adjacentLeft", ref=3 - id, drivingDir="opposite"))
    return made


def solid_line():
    made, solid = Made().two_lanes(), tag("lineMarking", "solid")
    made.parts[0] = made.parts[0].replace("</leftBound>", f"{solid}</leftBound>")
    return made


def judged(made, folder, states):
    problem = made.problem(goal(100, 100)).converted(folder)
    return [(one.rule, round(one.amount, 2), one.step) for one in breaches(problem, states)]


def solved(made, folder, planner="optimization"):
    problem = made.converted(folder)
    attempt = solve(problem, planner, DecisionSettings())
    assert first_fault(problem, attempt.trajectory) is None
    assert attempt.breaches == breaches(problem, attempt.trajectory)
    return {breach.rule: breach.amount for breach in attempt.breaches}


def test_speeding_is_told_by_its_greatest_excess(tmp_path):
    speed = np.interp(range(41), (0, 30, 40), (10, LIMIT + 2, 10))
    assert judged(one_lane(), tmp_path, driven(speed)) == [(SPEED_LIMIT, 2.0, 30)]
    assert judged(one_lane(), tmp_path, driven(LIMIT)) == []


@pytest.mark.parametrize(("braking", "found"), [(1.5, []), (0.0, [(SPEED_LIMIT, 3.0, 30)])])
def test_a_start_above_the_limit_is_excused_only_while_the_car_slows(tmp_path, braking, found):
    made = Made().lanelet(1, [(-10, 0), (200, 0)], tag("trafficSignRef", ref=7)).speed_sign(7, 9.0)
    assert judged(made, tmp_path, driven(12 - braking * 0.1 * np.arange(41))) == found


def test_only_a_lane_of_the_other_direction_or_a_pavement_is_a_wrong_one(tmp_path):
    over = swerve(TO_THE_LINE + 0.5)
    pavement = one_lane().lanelet(2, [(x, WIDTH) for x in ALONG], kind="sidewalk")
    crossing = one_lane().lanelet(2, [(20, -30), (20, 30)], width=50)
    assert judged(two_way(), tmp_path, over) == [(WRONG_LANE, 0.5, 20)]
    assert judged(pavement, tmp_path, over) == [(WRONG_LANE, 0.5, 20)]
    assert judged(two_way(), tmp_path, swerve(TO_THE_LINE)) == []
    assert judged(Made().two_lanes(), tmp_path, over) == judged(crossing, tmp_path, over) == []


def test_a_solid_line_counts_by_how_far_it_is_under_the_car(tmp_path):
    assert judged(solid_line(), tmp_path, swerve(TO_THE_LINE + 0.3)) == [(SOLID_LINE, 0.3, 20)]
    assert judged(solid_line(), tmp_path, swerve(TO_THE_LINE)) == []


@pytest.mark.parametrize(
    ("direction", "red_from", "found"),
    [
        ("all", 10, [(RED_LIGHT, 1.8, 28)]),
        ("straight", 10, [(RED_LIGHT, 1.8, 28)]),
        ("left", 10, []),
        ("all", 30, []),
    ],
)
def test_a_red_light_counts_for_the_way_that_the_car_takes(tmp_path, direction, red_from, found):
    made = Made().fork(tag("trafficLightRef", ref=60))
    made.light(60, ("green", red_from), ("red", 200), direction=direction)
    assert judged(made, tmp_path, driven(steps=60)) == found


@pytest.mark.parametrize("planner", ["optimization", "primitives"])
def test_comfort_goes_before_the_speed_limit(tmp_path, planner):
    made = one_lane().problem(goal(50, 50, rectangle(40, 3, 75, 0)), speed=2.0)
    assert solved(made, tmp_path, planner) == {}


def test_the_speed_limit_is_broken_by_the_least_that_reaches_the_goal(tmp_path):
    made = one_lane().problem(goal(60, 60, rectangle(40, 3, 120, 0)), speed=13.0)
    # Full power, v² = 13² + 2 · 84.2 t, and then a steady 16.80 m/s cover 100 m in 6 s.
    least = 16.80 - LIMIT
    assert solved(made, tmp_path) == {SPEED_LIMIT: pytest.approx(least + 0.05, abs=0.1)}


def test_the_oncoming_lane_is_entered_no_further_than_the_obstacle_needs(tmp_path):
    made = two_way().parked(10, 35, 0).problem(goal(60, 60, rectangle(40, 3, 80, 0)))
    least = 1.0 + BMW.width - WIDTH / 2
    assert solved(made, tmp_path) == {WRONG_LANE: pytest.approx(least + 0.05, abs=0.06)}


def test_a_solid_line_is_crossed_only_for_a_goal_beyond_it(tmp_path):
    assert solved(solid_line().parked(10, 45, 0).problem(goal(50, 50)), tmp_path) == {}
    assert set(solved(solid_line().problem(goal(50, 50, on_lanelet(2))), tmp_path)) == {SOLID_LINE}


def test_a_pass_is_hurried_to_be_back_before_oncoming_traffic(tmp_path):
    made = two_way().parked(10, 45, 0, rectangle(4.5, 3.0)).moving(11, 105, WIDTH, 9.0, 55, np.pi)
    made.problem(goal(1, 55, rectangle(30, 2, 72, 0)), speed=13.0)
    assert set(solved(made, tmp_path)) == {WRONG_LANE}
