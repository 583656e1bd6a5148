import numpy as np
import pytest
import shapely

from carla_agent._reach.goal import Goal, Span
from carla_agent._road.lanelet import Lanelet, Neighbour
from carla_agent._road.network import RoadNetwork
from carla_agent._tracking.check import check_trajectory
from carla_agent._tracking.planner import Failure, Start
from carla_agent._tracking.primitives import PrimitivePlanner
from carla_agent._tracking.primitives.standalone import StandalonePlanner
from carla_agent._tracking.primitives.target import Target
from tests.tracking.references import (
    BMW,
    BMW_LIMITS,
    CAR_LIMITS,
    MKZ,
    Path,
    bend,
    cars,
    decision,
    worst_model_error,
)


def planned(reference, start, others=(), **options):
    occupancies = cars(*others)
    found = PrimitivePlanner(MKZ, CAR_LIMITS, 0.2, **options).plan(
        start, decision(reference), occupancies
    )
    if not isinstance(found, Failure):
        assert check_trajectory(found, MKZ, CAR_LIMITS, occupancies) is None
        assert worst_model_error(found, MKZ) < 1e-3
    return found


@pytest.mark.parametrize("seed", range(12))
def test_it_follows_a_reference_from_any_start(seed):
    rng = np.random.default_rng(seed)
    speed, push = rng.uniform(2, 20), rng.uniform(-2, 1)
    radius = rng.choice([-1, 1]) * max(speed**2 / 2, 12)
    reference = Path(bend(radius)).reference(speed, lambda *_: push)
    start = Start(0.0, rng.uniform(-0.3, 0.3), rng.uniform(-0.03, 0.03), speed)
    found = planned(reference, start)
    assert len(found) == len(reference)
    assert found[["x", "y", "yaw", "speed"]][0].tolist() == pytest.approx(start[:4])
    assert np.hypot(found["x"] - reference["x"], found["y"] - reference["y"]).max() < 0.8


def test_a_standing_car_stays_put():
    found = planned(Path().reference(0.0), Start(0, 0, 0, 0))
    assert not found["speed"].any() and not found["steering_rate"].any()


def test_it_avoids_a_car_that_the_reference_runs_into():
    reference, parked = Path().reference(8.0), [(22, 0, 0, 0)]
    found = planned(reference, Start(0, 0, 0, 8), parked)
    assert reference["x"][-1] > 22 and not isinstance(found, Failure)
    assert check_trajectory(found, MKZ, CAR_LIMITS, cars(*parked)) is None


def test_a_car_on_a_bridge_is_not_in_the_way():
    reference = Path().reference(8.0)
    reference["z"] = -6.0
    planner = PrimitivePlanner(MKZ, CAR_LIMITS, 0.2)
    found = planner.plan(Start(0, 0, 0, 8), decision(reference), cars((12, 0, 0, 0)))
    assert np.allclose(found["speed"], 8.0)


def test_it_says_so_when_a_collision_is_certain():
    assert (
        planned(Path().reference(20.0), Start(0, 0, 0, 20), [(8, 0, 0, 0)]) is Failure.NO_SOLUTION
    )


def test_it_keeps_to_the_road_and_ends_in_the_target():
    area, target = shapely.box(-9, -1.5, 99, 2.2), Target((10, 15), shapely.box(15, 0.6, 40, 2))
    found = planned(Path().reference(8.0), Start(0, 0, 0, 8), area=area, targets=[target])
    assert target.reached(found)[-1] and found["y"].max() < 2.2 - MKZ.width / 2


def test_a_fast_car_does_not_jump_the_end_of_the_road():
    reference, area = Path().reference(40.0), shapely.box(-9, -2, 20, 2)
    assert planned(reference, Start(0, 0, 0, 40), area=area) is Failure.NO_SOLUTION


def standalone(deadline=np.inf):
    right = Lanelet([(-10, 0), (200, 0)], 3.5, 14, left=Neighbour(1))
    left = Lanelet([(-10, 3.5), (200, 3.5)], 3.5, 14, right=Neighbour(0))
    area = shapely.box(-10, -1.75, 200, 5.25)
    target = Target((24, 25), shapely.box(60, 3, 64, 4), (9.0, 14.0), (-0.05, 0.05))
    goal = Goal((4.8, 5.0), (Span(1, 70.5, 73.5),), (9.0, 14.0))
    others = cars((45, 0, 0, 0), steps=25)
    planner = StandalonePlanner(BMW, BMW_LIMITS, RoadNetwork([right, left]), area)
    return planner.plan(Start(0, 0, 0, 10), others, [target], [goal], deadline), target, others


def test_alone_it_changes_lanes_and_meets_a_small_goal_on_time():
    found, target, others = standalone()
    assert target.reached(found)[-1]
    assert check_trajectory(found, BMW, BMW_LIMITS, others) is None


def test_alone_it_gives_up_at_the_deadline():
    assert standalone(deadline=0.0)[0] is Failure.NO_SOLUTION
