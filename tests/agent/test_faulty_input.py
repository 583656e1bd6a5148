"""Values that can't be true, in an observation or a vehicle."""

import math
from dataclasses import astuple, replace
from types import SimpleNamespace

import numpy as np
import pytest

from carla_agent import ROAD_USER, EgoState, InputError, Kind, Light, Observation, Vehicle
from carla_agent._core.checked_observation import ObservationCheck
from carla_agent._prediction.beyond import prolonged
from carla_agent._prediction.obstacle import Obstacle, straight_on
from tests.agent.test_agent import Bench, nobody
from tests.roads import roundabout

NAN, INF = math.nan, math.inf
AHEAD_M = 25.0
ABREAST_M = (Vehicle().width + 1.9) / 2 + 0.25


def car(**fields):
    usual = {"id": 7, "kind": Kind.CAR, "x": 0, "y": 0, "z": 0, "yaw": 0, "vx": 0, "vy": 0}
    return tuple((usual | {"length": 4.5, "width": 1.9} | fields).values())


def seeing(*users, time=0.0, lights=()):
    return Observation(time, EgoState(0, 0, 0, 0), np.array([*users], ROAD_USER), np.array(lights))


def towards_a_standing_car(since_s, **faults):
    """The least distance between their centres in 9 s, in which the ego may pass it."""
    bench = Bench()
    start, nearest = bench.observation.ego, INF
    place = {"x": start.x + AHEAD_M * math.cos(start.yaw), "y": start.y, "yaw": start.yaw}
    for _ in range(180):
        user = car(**place | (faults if bench.observation.time >= since_s else {}))
        bench.observation = replace(bench.observation, road_users=np.array([user], ROAD_USER))
        ego = bench.run(0.05).observation.ego
        nearest = min(nearest, math.hypot(ego.x - place["x"], ego.y - place["y"]))
    return nearest


@pytest.mark.parametrize(
    ("field", "value", "since_s"),
    [
        *(("vx", value, 0) for value in (NAN, INF, -1e9)),
        *((field, NAN, 0) for field in ("vy", "yaw", "width")),
        ("z", INF, 0),
        ("length", -1e9, 0),
        ("length", 1e9, 0),
        ("kind", 99, 0),
        ("x", NAN, 2),
        ("y", 1e300, 2),
    ],
)
def test_a_car_with_a_faulty_field_is_still_avoided_and_logged_once(field, value, since_s, caplog):
    assert ABREAST_M < towards_a_standing_car(since_s, **{field: value}) < AHEAD_M / 2
    (message,) = caplog.messages
    assert f"road user 7 has {field}={value:g}" in message


def test_the_car_waits_while_a_road_user_could_be_anywhere(caplog):
    assert towards_a_standing_car(0, x=NAN) == pytest.approx(AHEAD_M, abs=0.01)
    (message,) = caplog.messages
    assert "road user 7 has x=nan" in message


def test_a_road_user_beyond_any_map_is_left_out(caplog):
    assert towards_a_standing_car(0, x=1e300) < 1
    (message,) = caplog.messages
    assert "x=1e+300. It is left out" in message


@pytest.mark.parametrize("field", ROAD_USER.names[2:])
def test_a_moving_road_user_is_recalled_for_as_long_as_the_fault_lasts(field):
    check = ObservationCheck()
    for time in np.arange(0, 3, 0.1):
        true = {"x": 3 * time, "y": 4 * time, "z": 2, "vx": 3, "vy": 4, "yaw": math.atan2(4, 3)}
        given = seeing(car(**true | ({field: NAN} if time else {})), time=time)
        assert check.sound(given).road_users.item(0) == pytest.approx(car(**true))
    assert math.isnan(given.road_users[field][0])  # the caller's table is its own


def test_a_sound_observation_is_passed_on_as_it_is(caplog):
    given = seeing(car(id=9), car(id=2), lights=np.array(list(Light), np.int8))
    assert ObservationCheck().sound(given) is given
    assert not caplog.messages


def test_road_users_that_share_an_id_get_their_own(caplog):
    sound = ObservationCheck().sound(seeing(car(id=2), car(id=1), car(id=2), car(id=2)))
    assert sound.road_users["id"].tolist() == [2, 1, 3, 4]
    assert "have the id 2" in caplog.text


@pytest.mark.parametrize("colour", [np.int8(-1), np.int8(4), 258, NAN, None])
def test_a_light_of_no_colour_is_red(colour, caplog):
    sound = ObservationCheck().sound(seeing(lights=[np.int8(Light.GREEN), colour]))
    assert (sound.lights.tolist(), sound.lights.dtype) == ([Light.GREEN, Light.RED], np.int8)
    assert f"light 1 is {colour}" in caplog.text


def test_a_predictor_gets_the_mended_observation():
    given = []
    bench = Bench(predictor=SimpleNamespace(predict=lambda seen: given.append(seen) or nobody()))
    bench.agent.step(replace(bench.observation, road_users=seeing(car(vx=NAN)).road_users))
    assert given[0].road_users.tolist() == [car()]


def test_each_faulty_field_of_the_ego_brakes_is_logged_once_and_is_forgotten(caplog):
    bench, fields = Bench().run(3), [*vars(EgoState(0, 0, 0, 0)), "time"]
    for field in fields:
        for value in (NAN, 1e300, None):
            seen = bench.observation
            changed = {field: value}
            changed = changed if field == "time" else {"ego": replace(seen.ego, **changed)}
            assert bench.agent.step(replace(seen, **changed)).brake == 1.0
            with pytest.raises(InputError, match=f"{field} is "):
                bench.agent.warm_up(replace(seen, **changed))
    assert all(f"{a} is nan" in b for a, b in zip(fields, caplog.messages, strict=True))
    assert np.isfinite([astuple(command) for command in bench.run(5).commands]).all()
    assert bench.speeds[-1] > bench.speeds[59]


def test_a_clock_that_stands_stops_the_car(caplog):
    bench = Bench().run(5)
    for _ in range(30):
        bench.observation = replace(bench.observation, time=5.0)
        bench.run(0.05)
    assert bench.speeds[-1] == 0
    (message,) = caplog.messages
    assert "time stays at 5.0 s" in message


def test_a_track_that_is_too_fast_for_any_road_is_not_followed_round_a_ring():
    others = straight_on([Obstacle(x=0, y=20, yaw=math.pi, speed=1e15)])
    assert prolonged(others, roundabout().tables, 10).boxes["x"][0, -1] == pytest.approx(-1e15)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *((field, 0) for field in ("length", "width", "wheelbase", "full_lock")),
        *((field, value) for field in vars(Vehicle()) for value in (-1, NAN, INF, "2", None)),
        ("full_lock", 70),
        *(("steering_curve", curve) for curve in [[1], [(0, NAN)], [(0, -1)], [(9, 1), (0, 1)]]),
    ],
)
def test_an_impossible_vehicle_is_refused(field, value):
    with pytest.raises(InputError, match=f"Vehicle's {field} is"):
        Vehicle(**{field: value})
