"""Mending a tracked trajectory against the true shapes."""

import numpy as np
import pytest
import shapely

from carla_agent._commonroad import repair
from carla_agent._commonroad.car import BMW_LIMITS, footprints
from carla_agent._commonroad.contacts import Contacts
from carla_agent._commonroad.problem import convert
from carla_agent._commonroad.reading import read_scenario
from carla_agent._commonroad.rules import red_light_run
from carla_agent._commonroad.solving import solve
from carla_agent._commonroad.verdict import first_fault
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._reach.result import REFERENCE
from carla_agent._tracking.trajectory import STATE
from tests.common_road.made_up import Made, goal, rectangle, tag
from tests.shared_data import data_file


def straight_on(speed=10.0, steps=40):
    states, reference = np.zeros(steps + 1, STATE), np.zeros(steps + 1, REFERENCE)
    states["t"], states["speed"] = 0.1 * np.arange(steps + 1), speed
    states["x"] = reference["x"] = speed * states["t"]
    return states, reference


def test_a_bound_is_the_gap_and_how_a_move_closes_it(tmp_path):
    made = Made().two_lanes().parked(10, 20, 2.3).problem(goal(40, 40))
    problem, (states, _) = made.converted(tmp_path), straight_on()
    states["yaw"] = 0.05

    def gap():
        car = footprints(*states[["x", "y", "yaw"]][20])
        return shapely.distance(car, problem.obstacles.areas[0, 20])[0]

    bounds, before = Contacts(problem).bounds(states), gap()
    nearest = np.sort(bounds[bounds["step"] == 20], order="room")[0]
    states["y"] += 0.02
    states["yaw"] += 0.01
    assert nearest["room"] == pytest.approx(before, abs=0.01)
    assert before - gap() == pytest.approx(0.02 * nearest["y"] + 0.01 * nearest["yaw"], rel=0.05)


def test_a_graze_and_a_missed_goal_are_repaired_within_the_model(tmp_path):
    end = goal(40, 40, rectangle(2, 1, 44, 0), speed=(12, 13), heading=(0.1, 0.2))
    problem = Made().two_lanes().parked(10, 20, 1.6).problem(end).converted(tmp_path)
    states, reference = straight_on()
    repaired = repair.Repair(problem, reference).cleared(states)
    assert "hits obstacle 10" in first_fault(problem, states).reason
    assert first_fault(problem, repaired) is None
    assert repair.projection(0.1).error(repaired) < 1e-4
    assert repaired[["x", "y", "yaw", "speed"]][0] == states[["x", "y", "yaw", "speed"]][0]


def test_what_cannot_be_repaired_is_not_returned(tmp_path):
    made = Made().lanelet(1, [(-10, 0), (200, 0)]).parked(10, 20, 0.4)
    problem = made.problem(goal(40, 40, rectangle(4, 3, 40, 0))).converted(tmp_path)
    states, reference = straight_on()
    assert repair.Repair(problem, reference).cleared(states) is None


def test_a_burst_that_the_engine_cannot_follow_is_mended_bit_by_bit(tmp_path):
    made = Made().two_lanes().problem(goal(20, 20, rectangle(30, 3, 60, 0)), speed=25.0)
    problem, (states, reference) = made.converted(tmp_path), straight_on(steps=20)
    burst = np.minimum(states["t"], 0.4)
    states["speed"], states["acceleration"] = 25 + 10 * burst, 10.0 * (burst < 0.4)
    states["x"] = states["speed"] * states["t"] - 5 * burst**2
    repaired = repair.Repair(problem, reference).cleared(states)
    assert first_fault(problem, repaired) is None and repair.projection(0.1).error(repaired) < 1e-4


def test_a_repair_runs_no_red_light(tmp_path):
    made = Made().fork(tag("trafficLightRef", ref=60)).light(60, ("red", 100), ("green", 100))
    problem = made.problem(goal(40, 40, rectangle(4, 3, 31, 0)), speed=6.5).converted(tmp_path)
    states, reference = straight_on(6.5)
    assert not red_light_run(problem, states) and red_light_run(problem, straight_on(10.0)[0])
    assert repair.Repair(problem, reference).cleared(states) is None


@pytest.mark.parametrize("name", ["CHN_Sha-4_2_T-1", "CHN_Sha-13_2_T-1"])
def test_a_corner_that_needs_time_to_steer_is_retimed(name):
    scenario, problems = read_scenario(data_file(f"commonroad-hard/{name}.xml"))
    problem = convert(scenario, *problems.planning_problem_dict.values())
    trajectory = solve(problem, "optimization", DecisionSettings()).trajectory
    assert first_fault(problem, trajectory) is None
    assert abs(np.diff(trajectory["steering"])).max() <= BMW_LIMITS.steering_rate * 0.1
