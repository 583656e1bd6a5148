"""Lights and signs, as scenarios and the Traffic Manager use them."""

import pytest

from carla_agent._worlds.server import signals
from carla_agent._worlds.server.wire import GREEN, RED, YELLOW
from tests.opendrive_files import STOP, crossroads, document, road, speed_object
from tests.server.rig import LANE_Y, MKZ, Rig, transform


def lit():
    rig = Rig()
    rig.run(0.05)
    ids = [record[0] for record in rig.of_type("traffic.traffic_light")]
    lights = sorted(ids, key=lambda light: rig.state(light)["signal"])
    return rig, lights, lambda: [rig.state(light)["colour"] for light in lights]


def test_the_lights_of_a_junction_take_turns_from_a_reset():
    rig, lights, colours = lit()
    assert sorted(rig.call("get_group_traffic_lights", lights[2])) == sorted(lights)
    for seconds, first, second in [
        (9, GREEN, RED),
        (2, YELLOW, RED),
        (3, RED, RED),
        (2, RED, GREEN),
    ]:
        rig.run(seconds)
        assert colours() == [first, second, RED, RED]
    rig.call("reset_all_traffic_lights")
    rig.run(1)
    assert colours() == [GREEN, RED, RED, RED]


def test_a_scenario_holds_the_lights_by_their_times_and_then_lets_them_go():
    rig, lights, colours = lit()
    for light, colour in zip(lights, (RED, GREEN, RED, GREEN), strict=True):
        rig.call("set_traffic_light_state", light, colour)
        for stage in ("green", "yellow", "red"):
            rig.call(f"set_traffic_light_{stage}_time", light, 1e9)
    rig.run(70)
    assert colours() == [RED, GREEN, RED, GREEN]
    rig.call("set_traffic_light_green_time", lights[0], 10.0)
    rig.run(0.05)
    assert colours()[0] == YELLOW


def test_frozen_lights_keep_their_colours():
    rig, _, colours = lit()
    rig.call("freeze_all_traffic_lights", True)
    rig.run(20)
    assert colours() == [GREEN, RED, RED, RED]


@pytest.mark.parametrize(("y", "is_held"), [(30, False), (17, True), (5, False)])
def test_a_car_in_a_lights_box_is_told_its_colour(y, is_held):
    rig, lights, _ = lit()
    car = rig.spawn(MKZ, LANE_Y, y, yaw=-90)
    rig.run(0.05)
    told = [rig.state(car)[name] for name in ("at_light", "light_ahead", "light_id")]
    assert told == ([True, RED, lights[1]] if is_held else [False, GREEN, 0])


def test_a_stop_sign_is_an_actor_whose_box_lies_3_m_before_the_junction():
    rig = Rig(crossroads(STOP))
    car = rig.spawn(MKZ, -15)
    rig.run(0.05)
    (sign,) = [r for r in rig.of_type("traffic.stop") if rig.state(r[0])["signal"] == b"100"]
    (x, y, _), (centre, extent, _) = rig.place(sign[0]), sign[3]
    assert (x + centre[0], y + centre[1]) == pytest.approx((-14, LANE_Y), abs=0.01)
    assert extent == pytest.approx([1.5, 0.875, 1.0])
    assert (rig.state(car)["light_ahead"], rig.state(car)["at_light"]) == (RED, False)


@pytest.mark.parametrize("most_listed", [1, 0])
def test_the_speed_limit_is_30_until_a_sign_is_passed(monkeypatch, most_listed):
    monkeypatch.setattr(signals, "_MOST_SPEED_SIGN_ACTORS", most_listed)
    rig = Rig(document(road(1, 200, extra=speed_object(7, 90, 50))))
    car, oncoming = rig.spawn(MKZ, 20), rig.spawn(MKZ, 80, -LANE_Y, yaw=180)
    rig.hold(car, 10)
    rig.hold(oncoming, 10)
    rig.run(1)
    assert rig.state(car)["speed_limit"] == pytest.approx(30)
    rig.run(4)
    rig.call("set_actor_transform", car, transform(10, LANE_Y))
    rig.run(0.05)
    assert [rig.state(each)["speed_limit"] for each in (car, oncoming)] == pytest.approx([90, 30])
    assert len(rig.of_type("traffic.speed_limit.90")) == most_listed
