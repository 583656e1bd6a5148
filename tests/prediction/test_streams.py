"""What is learnt from watching a stream of traffic."""

import numpy as np
import pytest

from carla_agent._behaviour.scene.watch import Watch
from carla_agent._core.observation import UNSEEN_IDS, EgoState, Vehicle, road_user_name
from carla_agent._core.settings.drive import Settings
from carla_agent._prediction.predictor import ConstantVelocity
from carla_agent._prediction.trails import Trails
from carla_agent._prediction.unseen import Unseen
from carla_agent._reach.problem import Car
from tests.roads import crossroads
from tests.scenes import observe, user

ROAD, EGO, NOBODY = crossroads(), EgoState(2.0, -13.0, np.pi / 2, 0.0), np.zeros(0, np.int64)


def stream(time, source, until=np.inf):
    """A car every 2 s at 10 m/s, from a position on the eastern arm straight over the junction."""
    names, cars = ("E in", "E straight", "W out"), []
    for number in range(int(min(time, until) // 2) + 1 if time >= 0 else 0):
        along = source + 10 * (time - 2 * number)
        part = int(along > 100) + int(along > 120)
        if along < 200:
            cars.append(user(ROAD, names[part], along - (0, 100, 120)[part], 10, id=number + 1))
    return observe(ROAD, cars, time=time, ego=EGO)


def expected_at(time, source, until=np.inf):
    unseen = Unseen(ROAD)
    for now in np.arange(-0.25, time + 0.01, 0.25):
        users = unseen.with_expected(stream(now, source, until))
    return users[users["id"] >= UNSEEN_IDS]


def test_the_next_of_a_stream_is_expected_before_it_comes_into_view():
    expected = expected_at(4.5, source=70)
    assert expected["x"] == pytest.approx([40 + 15, 40 + 35]) and expected["vx"] == pytest.approx(
        -10
    )
    assert road_user_name(expected["kind"][0], expected["id"][0]) == "an unseen vehicle"


def test_none_is_expected_after_one_car_or_from_far_away_or_once_the_stream_has_ended():
    assert len(expected_at(1.5, 70)) == len(expected_at(4.5, 5)) == len(expected_at(10, 70, 4)) == 0


def test_those_of_a_stream_are_expected_to_go_its_way_unless_they_slow_down():
    trails, predictor = Trails(), ConstantVelocity(ROAD, Settings().prediction, 0.2, 15)
    for time in np.arange(0.0, 12.1, 0.3):
        others = predictor.predict(stream(time, 70))
        trails.watch(time, others, EGO.x, EGO.y)
    next_in = others.tracks["id"] == 6
    assert next_in.sum() == 3
    likely = trails.likely(others, NOBODY)
    (way,) = likely.boxes[likely.tracks["id"] == 6]
    assert way["y"] == pytest.approx(2.0, abs=0.1)
    assert (trails.likely(others, np.array([6])).tracks["id"] == 6).sum() == 3


@pytest.mark.parametrize(("ego", "ways"), [(EGO, 1), (EgoState(24.0, -1.5, np.pi, 0.0), 3)])
def test_one_who_drives_just_ahead_of_the_car_may_still_leave_the_stream(ego, ways):
    watch, predictor = Watch(), ConstantVelocity(ROAD, Settings().prediction, 0.2, 15)
    for time in np.arange(0.0, 12.1, 0.3):
        others = predictor.predict(stream(time, 70))
        likely = watch.update(ROAD.tables, others, Car.of(ego, Vehicle()), 0.3, waits=True)
    assert (likely.tracks["id"] == 6).sum() == ways
