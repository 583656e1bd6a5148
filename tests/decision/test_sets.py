"""What the drivable area, the refined corridor and the reference promise, in seeded scenes."""

import itertools
import math

import numpy as np
import pytest
import shapely

from carla_agent._behaviour import ladder
from carla_agent._behaviour.goal_guides import GoalGuides
from carla_agent._core.observation import EgoState
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._prediction.obstacle import Obstacle
from carla_agent._reach import dynamics, polygon, records
from carla_agent._reach.corridors import NO_HOLDS, Corridors, Situation
from carla_agent._road.network import Place
from tests.decision.scenes import STEP_S, STEPS, VEHICLE, later, occupancies, shape, straight

RUNG = ladder.comfortable(DecisionSettings())
LIMIT, START = 14.0, 50.0
ROAD = straight(limit=LIMIT)
SEEDS = range(30)


class Scene:
    """A car ahead, and two that cross the lane."""

    def __init__(self, seed, goal=None):
        self.random = random = np.random.default_rng(seed)
        self.speed = random.uniform(0, 12)
        self.others = [Obstacle(START + random.uniform(35, 60), 0.0, random.uniform(0, 10))]
        for _ in range(2):
            pace, place = random.uniform(6, 12), random.uniform(8, 15) + 2 * self.speed
            arrival = random.uniform(1.5, 3.0)
            self.others.append(Obstacle(START + place, -pace * arrival, pace, math.pi / 2))
        self.corridors = Corridors(ROAD, VEHICLE, STEPS, 150.0, 1)
        ego, guides = EgoState(START, 0.0, 0.0, self.speed), GoalGuides(ROAD).towards(())
        place = Place(0, START)
        self.corridors.begin(Situation(0.0, ego, place, guides, occupancies(self.others), NO_HOLDS))
        self.corridors.start_on(0, START, 150.0)
        anywhere = (-math.inf, math.inf)
        region = (STEPS, STEPS, -1, *(goal or (*anywhere, *anywhere)), *anywhere)
        self.found = self.corridors.search(
            RUNG.limits(STEP_S, STEPS), goal=np.array([region], records.REGION)
        )

    def drivable(self, step):
        tree, size = self.corridors.tree, self.corridors._size
        own = np.flatnonzero(tree.pieces["step"][:size] == step)
        return [shape(tree.polygons[index]) for index in own]

    def is_free(self, step, position, margin):
        """Worked out from the boxes alone. `margin` widens them."""
        for other in (later(each, step * STEP_S) for each in self.others):
            along, across = (
                (other.width, other.length) if other.yaw else (other.length, other.width)
            )
            ahead = abs(other.x - START - position) - (along + VEHICLE.length) / 2
            aside = abs(other.y) - (across + VEHICLE.width) / 2
            if ahead < margin + (RUNG.distance if margin > 0 else 0) and aside < margin:
                return False
        return True


def stepped(position, speed, acceleration):
    """Eq. 3."""
    return position + (speed + acceleration * STEP_S / 2) * STEP_S, speed + acceleration * STEP_S


@pytest.mark.parametrize("seed", SEEDS)
def test_every_admissible_trajectory_stays_inside_the_drivable_area(seed):
    scene, checked = Scene(seed), 0
    areas = [shapely.union_all(scene.drivable(step)) for step in range(STEPS + 1)]
    for _ in range(40):
        position, speed = 0.0, scene.speed
        inputs = scene.random.choice([-RUNG.brake, 0.0, RUNG.accelerate], 3).repeat(STEPS // 3)
        for step, wish in enumerate(inputs, 1):
            acceleration = np.clip(wish, -speed / STEP_S, (LIMIT - speed) / STEP_S)
            position, speed = stepped(position, speed, acceleration)
            if not scene.is_free(step, position, margin=0.4):
                break
            # Pruning drops a piece that another covers to within a few centimetres.
            assert areas[step].distance(shapely.Point(position, speed)) < 0.06
            checked += 1
    assert checked > 100


@pytest.mark.parametrize("seed", SEEDS)
def test_no_drivable_state_touches_a_road_user_or_breaks_the_limit(seed):
    scene = Scene(seed)
    for step in range(STEPS + 1):
        assert scene.drivable(step)
        for piece in scene.drivable(step):
            first, slowest, last, fastest = piece.bounds
            assert slowest > -1e-6 and fastest < LIMIT + 1e-6
            assert all(scene.is_free(step, at, margin=0.0) for at in np.linspace(first, last, 30))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_state_of_a_refined_corridor_can_reach_the_goal(seed):
    scene = Scene(seed)
    reached = max(scene.drivable(STEPS), key=lambda piece: piece.area).centroid
    goal = (reached.x - 1, reached.x + 1, reached.y - 0.5, reached.y + 0.5)
    scene = Scene(seed, goal)
    assert scene.found
    for found in scene.found:
        scene.corridors.follow(found)
        sets = [shape(states) for states in scene.corridors.corridor.polygons]
        assert sets[0].distance(shapely.Point(0.0, scene.speed)) < 1e-3
        assert shapely.box(goal[0], goal[2], goal[1], goal[3]).buffer(1e-6).contains(sets[-1])
        # The sets are convex, so what holds for their vertices holds for all their states.
        for now, following in itertools.pairwise(sets):
            for state in now.exterior.coords:
                ends = [stepped(*state, -RUNG.brake), stepped(*state, RUNG.accelerate)]
                assert following.distance(shapely.LineString(ends)) < 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_the_reference_lies_in_the_corridor_and_obeys_the_dynamics(seed):
    scene = Scene(seed)
    assert scene.found
    for found in scene.found:
        rows = scene.corridors.follow(found)[["position", "speed", "acceleration"]].tolist()
        assert rows[0][:2] == pytest.approx((0.0, scene.speed), abs=1e-3)
        for row, states in zip(rows, scene.corridors.corridor.polygons, strict=True):
            assert shape(states).distance(shapely.Point(row[:2])) < 1e-3
            assert -RUNG.brake - 1e-9 <= row[2] <= RUNG.accelerate + 1e-9
        for row, following in itertools.pairwise(rows):
            assert stepped(*row) == pytest.approx(following[:2], abs=1e-9)


def test_the_backward_step_turns_unequal_input_limits_round():
    states, origins = np.zeros(2, polygon.POLYGON)
    polygon.set_box(states, 10.0, 10.001, 5.0, 5.001)
    dynamics.reach_backward(states, origins, RUNG.limits(STEP_S, STEPS))
    wanted = (5.0 - RUNG.accelerate * STEP_S, 5.001 + RUNG.brake * STEP_S)
    assert polygon.extent(origins, 0.0, 1.0) == pytest.approx(wanted)


def test_the_safe_end_lies_just_inside_the_braking_parabola():
    states = np.zeros(1, polygon.POLYGON)[0]
    polygon.set_box(states, 0.0, 40.0, 0.0, 15.0)
    dynamics.keep_able_to_stop(states, 40.0, 3.0)
    positions, speeds = np.array(shape(states).exterior.coords).T
    assert (speeds**2 <= 2 * 3.0 * (40.0 - positions) + 1e-9).all()
    assert shape(states).area > 0.98 * (40.0 * 15.0 - 15.0**3 / 18)
