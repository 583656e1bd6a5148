"""What CARLA's users have reported, each through the real client library."""

import math

import pytest

from carla_agent import Kind, Light, Vehicle
from carla_agent._worlds.server.signals import LIGHT_TYPE
from carla_agent._worlds.server.wire import GREEN
from tests.carla_world.rig import FROM_THE_SOUTH, LANE_Y, START, STRAIGHT_ON, Drive, serving
from tests.carla_world.witness import ANOTHER_SERVER, Witness
from tests.opendrive_files import crossroads


@pytest.mark.parametrize(
    "quirk",
    [
        {"zero_pose_ticks": 3},
        {"drop_m": 2.0},
        {"dead_throttle_s": 2.0},
        {"dead_throttle_s": 2.0, "first_gear_cures": False},
        {"extra_yaw_deg": 720.0},
        {"extra_yaw_deg": -360.0},
        {"box_offset_m": (1.2, 0.2)},
        {"zero_wheels": True},
    ],
    ids=str,
)
def test_the_car_arrives_and_knows_where_it_is(tmp_path, quirk):
    with serving(**quirk) as server:
        drive = Drive(server, tmp_path)
    assert drive.is_clean and drive.summary.fallback_cycles == 0
    first, last = drive.frames[0].truth.ego, drive.frames[-1].truth.ego
    assert (first.x, -first.y) == pytest.approx(START, abs=1.3)
    assert (first.z, first.yaw) == pytest.approx((0, 0), abs=0.01)
    witnessed = drive.frames[-2].truth.ego  # the server looks just before each tick
    assert (witnessed.x, -witnessed.y) == pytest.approx(drive.seen[-1][1:3], abs=0.001)
    assert last.yaw == pytest.approx(math.pi / 2, abs=0.05)
    assert max(seen.speed for seen in drive.seen) < 11.5


def test_a_brake_that_grabs_still_brings_the_car_to_the_line_and_on(tmp_path):
    with serving(grabbing_brake=True) as server:
        drive = Drive(server, tmp_path, start=FROM_THE_SOUTH)
    waiting = [seen.y for seen in drive.seen if 12 < seen.time < 14.9]
    assert drive.is_clean and 13.5 < min(waiting) <= max(waiting) < 18


def test_wheels_in_world_centimetres_give_the_car_of_the_server(tmp_path, caplog):
    with serving(ANOTHER_SERVER) as server:
        drive = Drive(server, tmp_path, start=FROM_THE_SOUTH, end=STRAIGHT_ON)
    assert drive.is_clean
    for name in ("length", "width", "wheelbase", "rear_axle", "track", "full_lock"):
        theirs = getattr(ANOTHER_SERVER.car, name)
        assert getattr(drive.vehicle, name) == pytest.approx(theirs, abs=0.01), name
    assert "the ego is a vehicle." in caplog.text and "scenery" in caplog.text


def test_wheels_at_zero_are_estimated_and_said_to_be(tmp_path, caplog):
    with serving(zero_wheels=True) as server:
        drive = Drive(server, tmp_path)
    assert drive.vehicle.wheelbase == pytest.approx(Vehicle().wheelbase, abs=0.01)
    assert "wheelbase is estimated" in caplog.text


def test_a_taken_start_is_left_to_its_owner(tmp_path, caplog):
    with serving() as server:
        theirs = server.add("vehicle.tesla.model3", *START)
        drive = Drive(server, tmp_path)
        assert server.spawned() == [theirs]
    assert drive.is_clean and "The start is taken" in caplog.text


def test_a_bicycle_with_a_flat_box_gets_a_width(tmp_path):
    with serving(flat_bicycles=True) as server:
        server.add("vehicle.diamondback.century", -30.0, -LANE_Y, 180.0)
        drive = Drive(server, tmp_path)
    (bicycle,) = drive.road_users(0)
    assert drive.is_clean and bicycle["kind"] == Kind.BICYCLE and bicycle["width"] > 0.4


def test_an_actor_that_vanishes_is_no_longer_waited_for(tmp_path):
    with serving(kind=None) as server:
        theirs = server.add("vehicle.tesla.model3", -25.0, LANE_Y)
        drive = Drive(server, tmp_path, lambda _: server.level.time > 9 and server.remove(theirs))
    assert drive.is_clean and max(seen.x for seen in drive.seen if seen.time < 9) < -30
    assert (len(drive.road_users(0)), len(drive.road_users(-1))) == (1, 0)


def test_an_actor_that_vanishes_before_its_box_is_read_costs_nothing(tmp_path):
    with serving() as server:
        theirs = server.add("vehicle.tesla.model3", 30.0, -LANE_Y)

        def vanish():
            if server.spawned("hero") and server.calls["apply_control_to_vehicle"] > 1:
                server.remove(theirs)

        server.before["get_actors_by_id"] = server.before["get_actor_bounding_box"] = vanish
        assert Drive(server, tmp_path).is_clean and not server.spawned()


@pytest.mark.parametrize("signal_ids", [True, False])
def test_it_stops_at_the_junction_for_its_own_light_and_not_the_nearest(tmp_path, signal_ids):
    colours = {}
    with serving(trigger_before_line_m=12.0, signal_ids=signal_ids) as server:
        lights = {light.name: (actor, light.pole) for actor, light in server.fixed(LIGHT_TYPE)}
        assert (
            min(lights, key=lambda name: math.dist(lights[name][1][:2], (LANE_Y, -11.5))) != "101"
        )
        own = server.level.light(lights["101"][0].id)

        def note(_):
            colours[server.level.time] = server.level.lights.colours[own]

        drive = Drive(server, tmp_path, note, start=FROM_THE_SOUTH)
    waiting = [seen.y for seen in drive.seen if 12 < seen.time < 14.9]
    assert drive.is_clean and 13.5 < min(waiting) <= max(waiting) < 17
    assert colours[drive.inside[0].time] == GREEN


def test_lights_that_the_map_lacks_are_waited_at(tmp_path):
    with Witness({"Crossroads": crossroads(None)}, signals_from=crossroads()) as server:
        drive = Drive(server, tmp_path, start=FROM_THE_SOUTH)
    waiting = [seen.y for seen in drive.seen if 12 < seen.time < 14.9]
    assert drive.is_clean and 13.5 < min(waiting) <= max(waiting) < 17


def test_a_light_that_is_off_is_not_waited_at(tmp_path):
    with serving(lights_off=True) as server:
        drive = Drive(server, tmp_path, start=FROM_THE_SOUTH)
    assert drive.is_clean and drive.inside[0].time < 14
    assert set(drive.frames[0].truth.lights) == {Light.OFF}


def test_a_junction_with_no_limit_has_that_of_its_roads(tmp_path):
    with serving(kind=None) as server:
        drive = Drive(server, tmp_path, start=(-68.0, LANE_Y), end=(68.0, LANE_Y))
    speeds = [seen.speed for seen in drive.inside]
    assert drive.is_clean and 9.0 < min(speeds) <= max(speeds) < 10.1


def test_a_server_left_synchronous_is_driven_and_left_so(tmp_path, caplog):
    with serving(synchronous=True) as server:
        found = server.settings
        assert Drive(server, tmp_path).is_clean and server.settings == found
    assert "already synchronous" in caplog.text


def test_parked_scenery_is_seen_and_passed(tmp_path):
    with serving(kind=None, scenery=((-40.0, LANE_Y + 0.8, 0.0),)) as server:
        drive = Drive(server, tmp_path, start=(-66.0, LANE_Y))
    assert drive.is_clean and drive.road_users(0)["kind"].tolist() == [Kind.SCENERY]
    assert max(seen.y for seen in drive.seen if abs(seen.x + 40) < 3) < 0.4


@pytest.mark.parametrize(
    "refused",
    ["get_environment_objects", "get_spectator", "get_physics_control", "sensor.other.collision"],
)
def test_a_refused_optional_call_costs_a_warning(tmp_path, caplog, refused):
    with serving(refused=(refused,)) as server:
        assert Drive(server, tmp_path).is_clean
    of_the_drive = [record for record in caplog.records if record.module != "procedures"]
    assert [record.levelname for record in of_the_drive] == ["WARNING"]


def test_a_server_that_names_its_commit_and_no_release_is_driven(tmp_path, caplog):
    with serving(version="294096e-dirty") as server:  # as builds of 0.9.16 do
        assert Drive(server, tmp_path).is_clean
    assert "294096e-dirty" in caplog.text
