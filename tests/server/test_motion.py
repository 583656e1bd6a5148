"""What ScenarioRunner does to its actors."""

import math

import pytest

from carla_agent._worlds.server.wire import RefusedError
from tests.opendrive_files import document, road
from tests.server.rig import LANE_Y, MKZ, TESLA, Rig, control, description, transform

WALKER = "walker.pedestrian.0001"
PARKED = "/Game/Carla/Static/Car/4Wheeled/ParkedVehicles/TeslaM3/SM_TeslaM3_parked.SM_TeslaM3"


@pytest.fixture
def rig():
    return Rig()


def test_a_car_lands_drives_steers_to_the_right_and_reverses(rig):
    car = rig.spawn(MKZ, -60, z=0.7)
    rig.run(0.1)
    assert 0.5 < rig.place(car)[2] < 0.7
    rig.call("apply_control_to_vehicle", car, control(0.5, reverse=True))
    rig.run(2)
    assert rig.place(car)[0] < -61 and rig.place(car)[2] == 0 and rig.state(car)["gear"] == -1
    rig.call("apply_control_to_vehicle", car, control(0.6, steer=0.1))
    rig.run(4)
    state = rig.state(car)
    assert state["location"][1] > LANE_Y and state["rotation"][1] > 5
    assert state["angular_velocity"][2] > 0 and state["velocity"][1] > 0
    assert state["control"].tolist()[:3] == pytest.approx((0.6, 0.1, 0))


def test_a_brake_of_nan_is_a_full_one(rig):
    car = rig.spawn(MKZ, -60)
    rig.call("set_actor_target_velocity", car, [10, 0, 0])
    rig.call("apply_control_to_vehicle", car, control(brake=math.nan))
    rig.run(1.5)
    assert rig.speed(car) == 0 and rig.state(car)["control"][2] == 1


def test_a_constant_velocity_is_in_the_cars_frame_and_lasts_until_it_is_disabled(rig):
    car = rig.spawn(TESLA, LANE_Y, 60, yaw=-90)
    rig.hold(car, 12)
    rig.call("apply_control_to_vehicle", car, control(brake=1.0))
    rig.run(2)
    assert rig.place(car)[:2] == pytest.approx((LANE_Y, 36), abs=0.6)
    rig.call("disable_actor_constant_velocity", car)
    rig.run(3)
    assert rig.speed(car) == 0


def test_a_hidden_actor_keeps_its_height_and_is_in_nobodys_way(rig):
    car, hidden = rig.spawn(MKZ, -60), rig.spawn(TESLA, -45)
    sensor = rig.attach("collision", car)
    rig.call("set_actor_simulate_physics", hidden, False)
    rig.call("set_actor_transform", hidden, transform(-45, LANE_Y, -200))
    rig.hold(car, 10)
    rig.run(3)
    assert rig.place(hidden) == (-45, LANE_Y, -200) and not rig.hit_by(sensor)
    rig.call("set_actor_transform", hidden, transform(-45, LANE_Y, 0.5))
    rig.call("set_actor_simulate_physics", hidden, True)
    rig.run(1)
    assert rig.place(hidden) == pytest.approx((-45, LANE_Y, 0))


def test_cars_follow_a_slope_and_keep_to_their_level():
    rig = Rig(document(road(1, 200, elevation=(0.0, 0.1)), road(2, 200, elevation=(40.0,))))
    low, high = rig.spawn(MKZ, 20, z=2.5), rig.spawn(MKZ, 20, z=40.5)
    rig.hold(low, 10)
    rig.run(5)
    x, _, z = rig.place(low)
    assert z == pytest.approx(0.1 * x, abs=0.01) and rig.place(high)[2] == pytest.approx(40)
    assert rig.state(low)["rotation"][0] == pytest.approx(5.7, abs=0.1)
    found, ((*_, height), _) = rig.call("project_point", [50, 1, 30], [0, 0, -1], 100)
    assert found and height == pytest.approx(5, abs=0.01)
    assert not rig.call("project_point", [50, 1, 30], [0, 0, -1], 10)[0]


def test_cars_that_collide_both_hear_of_it_and_never_pass_through(rig):
    behind, ahead = rig.spawn(MKZ, -60), rig.spawn(TESLA, -50)
    sensors = [rig.attach("collision", car) for car in (behind, ahead)]
    rig.call("set_actor_target_velocity", behind, [15, 0, 0])
    rig.run(3)
    assert [rig.hit_by(sensor) for sensor in sensors] == [{ahead}, {behind}]
    assert rig.place(ahead)[0] > -49 and rig.place(ahead)[0] - rig.place(behind)[0] > 4.7
    assert rig.sensed[sensors[0]][0][2][0] < -5000 < 5000 < rig.sensed[sensors[1]][0][2][0]


@pytest.mark.parametrize(
    ("type_id", "attributes", "is_hit", "is_passed"),
    [
        ("static.prop.dirtdebris01", {}, False, True),
        ("static.prop.trafficwarning", {}, True, False),
        ("static.prop.mesh", {"mesh_path": PARKED, "scale": "0.9"}, True, False),
        (WALKER, {}, True, True),
    ],
)
def test_what_stands_in_the_lane(rig, type_id, attributes, is_hit, is_passed):
    car, thing = rig.spawn(MKZ, -60), rig.spawn(type_id, -50, **attributes)
    sensor = rig.attach("collision", car)
    rig.hold(car, 8)
    rig.run(3)
    assert rig.hit_by(sensor) == ({thing} if is_hit else set())
    assert (rig.place(car)[0] > -45) == is_passed


@pytest.mark.parametrize(
    ("type_id", "door", "is_hit"),
    [(MKZ, None, False), (MKZ, 0, True), (MKZ, 1, False), (MKZ, 6, True), (TESLA, 0, False)],
)
def test_an_open_door_is_hit_on_its_own_side(rig, type_id, door, is_hit):
    car, parked = rig.spawn(MKZ, -60), rig.spawn(type_id, -50, LANE_Y + 2.4)
    sensor, closed = rig.attach("collision", car), rig.call("get_actor_bounding_box", parked)
    if door is not None:
        rig.call("open_vehicle_door", parked, door)
    centre, extent, _ = rig.call("get_actor_bounding_box", parked)
    assert (centre[1] - extent[1] < -1.7) == is_hit
    rig.hold(car, 8)
    rig.run(3)
    assert rig.hit_by(sensor) == ({parked} if is_hit else set())
    rig.call("close_vehicle_door", parked, 6)
    assert rig.call("get_actor_bounding_box", parked) == closed


def test_a_walker_walks_as_told_with_its_origin_at_the_hips(rig):
    walker = rig.spawn(WALKER, -40, 5, z=1.4)
    rig.call("apply_control_to_walker", walker, [[0, -1, 0], 2.0, False])
    rig.run(3)
    assert rig.place(walker) == pytest.approx((-40, -1, 0.93), abs=0.1)
    assert rig.state(walker)["rotation"][1] == pytest.approx(-90)


def test_a_taken_place_is_refused_and_rows_are_used_again_without_their_past(rig):
    first = rig.spawn(MKZ, -60)
    sensor = rig.attach("imu", first)
    with pytest.raises(RefusedError, match="collision at spawn"):
        rig.spawn(TESLA, -57)
    rig.call("apply_control_to_vehicle", first, control(1.0))
    rig.call("destroy_actor", first)
    others = [rig.spawn(TESLA, 6.0 * index, 300) for index in range(200)]
    rig.run(1)
    assert first not in rig.states["id"] and rig.place(sensor)[0] == pytest.approx(-60)
    assert [rig.place(car)[0] for car in others] == [6.0 * index for index in range(200)]
    assert rig.call("get_actor_bounding_box", first)[1] == [0, 0, 0]


def test_the_instruments(rig):
    car = rig.spawn(MKZ, LANE_Y, 60, yaw=-90)  # to the north
    imu, gnss = rig.attach("imu", car), rig.attach("gnss", car, sensor_tick="0.5")
    rig.call("apply_control_to_vehicle", car, control(0.6))
    rig.run(2)
    assert (len(rig.sensed[imu]), len(rig.sensed[gnss])) == (40, 4)
    (ahead, right, up), _, compass = rig.sensed[imu][-1]
    assert ahead > 1 and (right, up, math.sin(compass)) == pytest.approx((0, 9.81, 0), abs=1e-6)
    latitude, longitude, _ = rig.sensed[gnss][0]
    assert latitude == pytest.approx(42 - 60 / 111_319, abs=1e-7)
    assert longitude == pytest.approx(2 + LANE_Y / 82_726, abs=1e-7)


@pytest.mark.parametrize("middle", [[], [0, ""]], ids=["0.9.15", "0.9.16"])
def test_a_batch_spawns_applies_what_follows_and_fails_command_by_command(rig, middle):
    then = [[[2, [0, control(0.7)]]], [[18, [0, 3]]]]
    spawn = [[0, [description(MKZ), transform(-60, LANE_Y), [False], *middle, then]]]
    made, taken, unknown = rig.call("apply_batch", [spawn, spawn, [[10, [1, [0, 0, 0]]]]], True)
    ((is_made, car),) = made
    assert is_made and rig.state(car)["control"][0] == pytest.approx(0.7)
    assert rig.call("get_vehicle_light_states") == [[car, 3]]
    assert "collision" in taken[0][1][0] and "add_actor_impulse" in unknown[0][1][0]


def test_what_is_attached_goes_along_and_pushes_nothing(rig):
    car = rig.spawn(MKZ, LANE_Y, 60, yaw=-90)
    box = description("static.prop.box01")
    box = rig.call("spawn_actor_with_parent", box, transform(1, 0, 1), car, 0)[0]
    rig.call("set_actor_location", box, [2, 0, 1])
    rig.run(1)
    assert rig.place(car) == (LANE_Y, 60, 0) and rig.place(box) == pytest.approx((LANE_Y, 58, 1))
    assert rig.state(box)["rotation"][1] == pytest.approx(-90)
