import math

import numpy as np
import pytest

from carla_agent._core.observation import Kind, Light
from carla_agent._core.settings.prediction import PredictionSettings
from carla_agent._prediction.predictor import ConstantVelocity
from tests.roads import arc, build, crossroads, motorway
from tests.scenes import observe, user

TIMES = 0.2 * np.arange(16)


def predictor(road, **settings):
    return ConstantVelocity(road, PredictionSettings(**settings), 0.2, 15)


def predict(road, *users, lights=None, **settings):
    return predictor(road, **settings).predict(observe(road, users, lights=lights)).boxes


def bend(radius=20.0):
    return build({"bend": {"centre": arc(0, 0, radius, 0, 300)}})


def test_a_straight_line_leaves_a_bend_and_the_lanes_follow_it():
    road = bend()
    car = user(road, "bend", 0.5, 10.0, offset=0.5)
    (straight,), (along,) = predict(road, car, path="straight"), predict(road, car)
    assert straight["y"] == pytest.approx(car[3] + car[7] * TIMES)
    assert np.hypot(along["x"], along["y"]) == pytest.approx(19.5, abs=0.02)
    assert np.hypot(np.diff(along["x"]), np.diff(along["y"])) == pytest.approx(2.0, abs=0.02)


def test_the_body_lags_the_path_in_a_turn_as_a_real_one_does():
    road = bend(8.0)
    last = predict(road, user(road, "bend", 0.5, 5.0))[0, -1]
    slip = math.atan2(last["vy"], last["vx"]) - math.atan2(last["sin"], last["cos"])
    assert math.remainder(slip, math.tau) == pytest.approx(math.asin(0.28 * 4.8 / 8), abs=0.02)


def test_each_branch_has_a_track():
    road = crossroads()
    found = predictor(road).predict(observe(road, [user(road, "N in", 95, 10.0, id=7)]))
    assert found.tracks["id"].tolist() == [7, 7, 7]
    assert np.sort(found.boxes["vx"][:, -1]) == pytest.approx([-10, 0, 10], abs=0.05)


@pytest.mark.parametrize(("way", "vx"), [("left", -8), ("straight", 0), ("right", 8)])
def test_the_pose_rules_branches_out(way, vx):
    road = crossroads()
    assert len(predict(road, user(road, f"S {way}", 1.0, 8.0))) == 3
    (only,) = predict(road, user(road, f"S {way}", 5.5, 8.0))
    assert only["vx"][-1] == pytest.approx(vx, abs=0.05)


def test_a_cut_in_ends_in_the_middle_of_the_next_lane():
    road = motorway()
    (boxes,) = predict(road, user(road, "0 2", 20, 20.0, offset=-0.3, turned=-0.1))
    assert boxes["y"][5] == pytest.approx(7.7 - 20 * math.sin(0.1), abs=0.01)
    assert (boxes["y"][-1], boxes["vy"][-1], boxes["sin"][-1]) == pytest.approx((4, 0, 0), abs=0.01)


def test_a_car_pulls_out_from_the_verge_and_an_oncoming_one_crosses_the_line():
    road = crossroads()
    (pulling_out,) = predict(road, user(road, "S in", 20, 3.0, offset=-3.0, turned=0.4))
    (oncoming,) = predict(road, user(road, "S out", 20, 10.0, offset=2.5, turned=0.1))
    assert (pulling_out["x"][-1], oncoming["x"][-1]) == pytest.approx((2, 2), abs=0.01)


def test_a_wobble_is_no_lane_change():
    road = motorway()
    (boxes,) = predict(road, user(road, "0 1", 20, 25.0, offset=0.3, turned=0.01))
    assert boxes["y"] == pytest.approx(4.3)


@pytest.mark.parametrize(
    ("colour", "position", "stops"),
    [(Light.RED, 80, True), (Light.RED, 88, False), (Light.YELLOW, 80, False)],
)
def test_a_car_stops_at_a_red_light_only_if_that_is_comfortable(colour, position, stops):
    road = crossroads({"S": "light"})
    boxes = predict(road, user(road, "S in", position, 10.0), lights={"S in": colour})
    assert (boxes["y"].max() + 2.4 <= -10) == stops


def test_a_car_stops_behind_those_that_wait_at_the_light():
    road = crossroads({"S": "light"})
    cars = user(road, "S in", 97, 0.0), user(road, "S in", 82, 7.0, id=2)
    waiting, arriving = predict(road, *cars, lights={"S in": Light.RED})
    assert waiting["y"] == pytest.approx(-13)
    assert 4.8 < -13 - arriving["y"][-1] < 7


@pytest.mark.parametrize(
    "fields",
    [
        {"speed": 1.4, "kind": Kind.WALKER},
        {"speed": 8.0, "turned": 1.4},
        {"speed": 8.0, "offset": -9.0},
        {"speed": -2.0},
        {"speed": 0.0, "turned": 0.3},
    ],
)
def test_those_that_follow_no_lane_go_straight(fields):
    road = bend()
    row = user(road, "bend", 20, **fields)
    (boxes,) = predict(road, row)
    assert boxes["x"] == pytest.approx(row[2] + row[6] * TIMES)
    assert boxes["y"] == pytest.approx(row[3] + row[7] * TIMES)
    assert boxes["cos"] == pytest.approx(math.cos(row[5]))


def test_any_number_of_road_users_fits():
    road = crossroads()
    model = predictor(road)
    for time, count in enumerate([0, 3, 200, 1]):
        cars = [user(road, "S in", 95, 10.0, id=i) for i in range(count)]
        found = model.predict(observe(road, cars, time=time))
        assert found.tracks["id"].tolist() == [i for i in range(count) for _ in range(3)]
        assert found.boxes["present"].all()
        assert found.boxes.flags.c_contiguous


def test_exact_observations_are_followed_with_no_lag():
    road = motorway()
    model = predictor(road)
    for time in np.arange(0, 3, 0.3):
        car = user(road, "0 0", 20 * time - 3 * time**2, 20 - 6 * time)
        now = model.predict(observe(road, [car], time=time)).boxes[0, 0]
        assert (now["x"], now["vx"]) == pytest.approx((car[2], car[6]))


def test_noise_moves_no_car_out_of_its_lane_and_few_that_stand():
    road, random = motorway(length=1000.0), np.random.default_rng(1)
    model, ends = predictor(road), []
    for time in np.arange(0, 60, 0.3):
        cars = [user(road, "0 1", 10 * time, 10.0), user(road, "0 0", 50, 0.0, id=2)]
        seen = observe(road, cars, time=time)
        for name, deviation in [("x", 0.2), ("y", 0.2), ("vx", 0.3), ("vy", 0.3)]:
            seen.road_users[name] += random.normal(0, deviation, 2)
        ends.append(model.predict(seen).boxes[:, -1])
    moving, standing = np.array(ends[10:]).T
    assert np.mean(np.abs(moving["y"] - 4) > 0.5) < 0.02
    assert np.std(moving["y"]) < 0.15
    assert np.mean(standing["vx"] != 0) < 0.04
