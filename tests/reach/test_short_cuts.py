"""What the search leaves out to save time changes no corridor that it should find."""

import math

import numpy as np
import pytest

from carla_agent._core.observation import EgoState
from carla_agent._core.records import table
from carla_agent._prediction.obstacle import Obstacle
from carla_agent._prediction.occupancy import BOX
from carla_agent._reach.algorithm import find_corridor
from carla_agent._reach.overlap import reaches_into, separation, swept_bounds
from carla_agent._reach.problem import Car, Path, Problem, Region
from carla_agent._reach.strips import Sample
from tests.behaviour.scenes import STEP_S, VEHICLE, occupancies
from tests.reach.test_sets import DRIVING, GUIDES, ROAD, START

HALF_LENGTH, HALF_WIDTH, MARGIN = 2.5, 1.0, 0.5


@pytest.mark.parametrize("curvature", [0.0, 0.02, -0.1])
def test_no_box_that_the_car_would_touch_lies_outside_the_swept_bounds(curvature):
    random, yaws = np.random.default_rng(0), 1.0 + curvature * np.arange(40)
    samples = np.zeros(len(yaws), Sample.dtype)
    samples["body_cos"], samples["body_sin"] = np.cos(yaws), np.sin(yaws)
    samples["x"], samples["y"] = np.cos(yaws).cumsum(), np.sin(yaws).cumsum()
    bounds, seen = swept_bounds(samples, HALF_LENGTH, HALF_WIDTH), set()
    for _ in range(400):
        (x, y), yaw = random.uniform(-10, 40, 2), random.uniform(0, math.tau)
        box = np.array([(x, y, 0, math.cos(yaw), math.sin(yaw), 3, 1, 0, 0, True)], BOX)
        gap = min(separation(one, box[0], HALF_LENGTH, HALF_WIDTH + MARGIN) for one in samples)
        seen.add((gap <= 0, reaches_into(bounds, samples[0], box, MARGIN)))
    assert seen >= {(True, True), (False, False)} and (True, False) not in seen


def arrival_s(others, lateness):
    """At a goal 40 m ahead, from a standstill, within 14 s."""
    limits = DRIVING[0].limits.but(steps=70, is_long=True)
    goal = table(Region, [Region(15, 70, start=40.0, lateness=lateness)])
    car = Car.of(EgoState(START, 0.0, 0.0, 0.0), VEHICLE)
    given = ROAD.tables, GUIDES, car, (Path(0, START),), 100.0, occupancies(others)
    found = find_corridor(Problem(*given, limits, goal=goal))
    return STEP_S * (len(found.reference) - 1) if found.cost < math.inf else math.inf


def test_a_goal_with_a_lateness_is_reached_promptly_or_not_at_all():
    free_s, slow = arrival_s([], math.inf), [Obstacle(START + 12.0, 0.0, 3.0)]
    assert arrival_s([], 1.2) == free_s < math.inf
    assert 1.4 * free_s < arrival_s(slow, math.inf) < math.inf
    assert arrival_s(slow, 1.2) == math.inf
