"""What the drivable area, the refined corridor and the reference promise, in seeded scenes.

Each is checked with every set of limits that drives: the rungs of the closed loop and of the paper.
"""

import itertools
import math

import numpy as np
import pytest
import shapely

from carla_agent import load_settings
from carla_agent._behaviour import hurry, ladder
from carla_agent._behaviour.manoeuvres import change_lane, pass_by
from carla_agent._behaviour.to_goal.guides import GoalGuides
from carla_agent._behaviour.to_goal.ladder import to_goal
from carla_agent._core.observation import EgoState
from carla_agent._core.records import table
from carla_agent._prediction.obstacle import Obstacle
from carla_agent._reach import cost, dynamics, polygon
from carla_agent._reach.algorithm import as_tables, explore, find_corridor
from carla_agent._reach.corridor_search import cheapest
from carla_agent._reach.limits import Weights
from carla_agent._reach.neighbours import lay_lanes
from carla_agent._reach.problem import NO_GOAL, Car, Path, Problem, Region
from carla_agent._reach.refinement import refine
from carla_agent._reach.tables import Search, new_tables
from tests.behaviour.scenes import STEP_S, STEPS, VEHICLE, later, occupancies, shape, straight

DEFAULT, PAPER = load_settings().decision, load_settings("paper").decision
DRIVING = ladder.in_traffic(DEFAULT, STEP_S, STEPS)
HURRIED = hurry._rungs(DRIVING, 5.0, 9.5, 0.0, False)
RUNGS = {
    **dict(zip(("easy", "firm", "close", "bare"), DRIVING, strict=True)),
    "finishing a change": change_lane._ladder(DRIVING, HURRIED)[1],
    "hurried pass": pass_by._ladder(DRIVING, HURRIED)[3],
    **{f"hurried {number}": rung for number, rung in enumerate(HURRIED)},
    "to a goal": to_goal(DEFAULT, 0.0, STEP_S, STEPS)[0],
    "paper": ladder.in_traffic(PAPER, STEP_S, STEPS)[0],
}
LIMIT, START = 14.0, 50.0
ROAD = straight(limit=LIMIT)
GUIDES = GoalGuides(ROAD).towards(())
ANYWHERE = Region(STEPS, STEPS)


@pytest.fixture(params=RUNGS)
def scenes(request):
    return [Scene(seed, RUNGS[request.param].limits.but(steps=STEPS)) for seed in range(12)]


class Scene:
    """A car ahead, and two that cross the lane."""

    def __init__(self, seed, limits):
        self.random = random = np.random.default_rng(seed)
        self.limits, self.speed = limits, random.uniform(0, 12)
        self.inputs = -limits.dynamics.brake, limits.dynamics.accelerate
        self.others = [Obstacle(START + random.uniform(35, 60), 0.0, random.uniform(0, 10))]
        for _ in range(2):
            pace, place = random.uniform(6, 12), random.uniform(8, 15) + 2 * self.speed
            arrival = random.uniform(1.5, 3.0)
            self.others.append(Obstacle(START + place, -pace * arrival, pace, math.pi / 2))

    def problem(self, region=None):
        car = Car.of(EgoState(START, 0.0, 0.0, self.speed), VEHICLE)
        given = ROAD.tables, GUIDES, car, (Path(0, START),), 150.0, occupancies(self.others)
        goal = table(Region, [region]) if region else NO_GOAL
        return Problem(*given, self.limits, goal=goal)

    def corridors(self, region=None):
        """Each with its refined sets, and z_des."""
        problem = self.problem(region)
        search = explored(problem)
        endings = search.tree.endings[: search.tree.growth[0]["endings"]]
        for rank in range(len(find_corridor(problem).costs)):
            refine(search, endings[cheapest(endings, rank)])
            sets = [shape(states) for states in search.branch.states]
            yield find_corridor(problem, rank), sets, search.space.desired[0]

    def drivable(self):
        """The polygons of each step."""
        tree = explored(self.problem(ANYWHERE)).tree
        steps = tree.nodes["step"][: tree.growth[0]["nodes"]]
        return [
            [shape(tree.states[i]) for i in np.flatnonzero(steps == n)] for n in range(STEPS + 1)
        ]

    def gaps(self, time, position):
        """To each other, along the lane and across it; worked out from the boxes alone."""
        for other in (later(each, time) for each in self.others):
            along, across = (other.length, other.width)[:: -1 if other.yaw else 1]
            ahead = abs(other.x - START - position) - (along + VEHICLE.length) / 2
            yield ahead, abs(other.y) - (across + VEHICLE.width) / 2

    def keeps_the_margins(self, step, position):
        margins = self.limits.margins
        lag = max(margins.lag_s, STEP_S * margins.between_steps)
        times = step * STEP_S + np.arange(-lag, margins.lead_s + 0.01, STEP_S)
        return all(
            ahead > margins.distance + 0.4 or aside > margins.clearance + 0.15
            for time in times
            for ahead, aside in self.gaps(time, position)
        )


def explored(problem):
    ground, others, goal, changes, (limits,) = as_tables(problem)
    lanes = lay_lanes(ground, changes)
    search = Search(lanes, *new_tables(lanes, others, STEPS), others, goal, ground.car, limits)
    explore(search, changes)
    return search


def stepped(position, speed, acceleration):
    """Eq. 3."""
    return position + (speed + acceleration * STEP_S / 2) * STEP_S, speed + acceleration * STEP_S


def test_every_admissible_trajectory_stays_inside_the_drivable_area(scenes):
    checked = 0
    for scene in scenes:
        areas = [shapely.union_all(polygons) for polygons in scene.drivable()]
        # Pruning drops a node that another nearly covers, and a long search drops vertices.
        slack = 0.25 if scene.limits.dynamics.is_long else 0.06
        for _ in range(15):
            position, speed = 0.0, scene.speed
            inputs = scene.random.choice([0.0, *scene.inputs], 3).repeat(STEPS // 3)
            for step, wanted in enumerate(inputs, 1):
                acceleration = np.clip(wanted, -speed / STEP_S, (LIMIT - speed) / STEP_S)
                position, speed = stepped(position, speed, acceleration)
                if not scene.keeps_the_margins(step, position):
                    break
                assert areas[step].distance(shapely.Point(position, speed)) < slack
                checked += 1
    assert checked > 1500


def test_no_drivable_state_touches_a_road_user_or_breaks_the_limit(scenes):
    for scene in scenes:
        for step, polygons in enumerate(scene.drivable()):
            assert polygons
            for first, slowest, last, fastest in (states.bounds for states in polygons):
                assert slowest > -1e-6 and fastest < LIMIT + 1e-6
                places = np.linspace(first, last, 12)
                assert all(max(gap) >= 0 for at in places for gap in scene.gaps(step * STEP_S, at))


def test_every_state_of_a_refined_corridor_can_reach_the_goal(scenes):
    for scene in scenes:
        x, y = max(scene.drivable()[-1], key=lambda states: states.area).centroid.coords[0]
        found = [*scene.corridors(Region(STEPS, STEPS, -1, x - 1, x + 1, y - 0.5, y + 0.5))]
        assert found
        for _, sets, _ in found:
            assert sets[0].distance(shapely.Point(0.0, scene.speed)) < 1e-3
            assert shapely.box(x - 1, y - 0.5, x + 1, y + 0.5).buffer(1e-6).contains(sets[-1])
            # The sets are convex, so what holds for their vertices holds for all their states.
            for now, following in itertools.pairwise(sets):
                ends = [[stepped(*z, a) for a in scene.inputs] for z in now.exterior.coords]
                assert following.distance(shapely.linestrings(ends)).max() < 1e-6


def test_the_reference_lies_in_the_corridor_and_obeys_the_dynamics(scenes):
    found = [(scene, corridor) for scene in scenes for corridor in scene.corridors()]
    assert len(found) >= len(scenes)
    for scene, (corridor, sets, _) in found:
        rows = corridor.reference[["position", "speed", "acceleration"]].tolist()
        assert rows[0][:2] == pytest.approx((0.0, scene.speed), abs=1e-3)
        for row, states in zip(rows, sets, strict=True):
            assert states.distance(shapely.Point(row[:2])) < 1e-3
            assert scene.inputs[0] - 1e-9 <= row[2] <= scene.inputs[1] + 1e-9
        for row, following in itertools.pairwise(rows):
            assert stepped(*row) == pytest.approx(following[:2], abs=1e-9)


def test_a_corridors_cost_is_equation_7(scenes):
    assert cost.cost(2, 0.5, Weights(change=10.0, profile=3.0)) == 21.5
    weight = scenes[0].limits.weights.profile
    for corridor, sets, desired in (found for scene in scenes for found in scene.corridors()):
        d_profile = shapely.distance(sets, shapely.points(desired)).sum() / STEPS
        assert corridor.cost == pytest.approx(weight * d_profile, abs=1e-6)


def test_the_same_problem_gives_the_same_corridors_whatever_came_between(scenes):
    first, *others, again = (find_corridor(scene.problem()) for scene in [*scenes, scenes[0]])
    assert first.reference.tolist() == again.reference.tolist() != others[0].reference.tolist()


def test_the_backward_step_turns_unequal_input_limits_round():
    (states, origins), bounds = np.zeros(2, polygon.Polygon.dtype), DRIVING[0].limits.dynamics
    polygon.set_box(states, 10.0, 10.001, 5.0, 5.001)
    dynamics.backward_set(states, origins, bounds)
    wanted = (5.0 - bounds.accelerate * STEP_S, 5.001 + bounds.brake * STEP_S)
    assert polygon.extent(origins, 0.0, 1.0) == pytest.approx(wanted)


def test_the_safe_end_lies_just_inside_the_braking_parabola():
    states = np.zeros(1, polygon.Polygon.dtype)[0]
    polygon.set_box(states, 0.0, 40.0, 0.0, 15.0)
    dynamics.keep_able_to_stop(states, 40.0, 3.0)
    positions, speeds = np.array(shape(states).exterior.coords).T
    assert (speeds**2 <= 2 * 3.0 * (40.0 - positions) + 1e-9).all()
    assert shape(states).area > 0.98 * (40.0 * 15.0 - 15.0**3 / 18)
