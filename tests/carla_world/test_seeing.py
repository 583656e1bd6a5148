"""What the agent makes of the actors that scenarios and large maps bring."""

import math
import time

import numpy as np
import pytest

from carla_agent import Kind, Light
from carla_agent._worlds.server.quirks import Quirks
from carla_agent._worlds.server.wire import RefusedError
from tests.carla_world.rig import LANE_Y, STRAIGHT_ON, Drive, serving
from tests.carla_world.witness import CLIENT, Witness
from tests.opendrive_files import crossroads

CAR = "vehicle.lincoln.mkz_2020"
PARKED = "/Game/Carla/Static/Car/4Wheeled/ParkedVehicles/Lincoln/SM_LincolnParked.SM_LincolnParked"
SHORT = {"start": (-66.0, LANE_Y), "end": (-20.0, LANE_Y)}


def sightings(drive, actor):
    users = np.concatenate([frame.truth.road_users for frame in drive.frames])
    return users[users["id"] == actor.id]


def large(quirks=None):
    return Witness({"Crossroads": crossroads(arm=900.0)}, quirks)


@pytest.mark.parametrize("height", [-50.0, 60.0])
def test_a_hidden_actor_is_unseen_until_it_is_put_on_the_road_and_then_stands(tmp_path, height):
    with serving(kind=None) as server:
        hidden = server.add(CAR, -10.0, -LANE_Y)
        server.put(hidden, -12.0, -LANE_Y, height)

        def bring_up(ego):
            if server.place(ego).real > -50:
                server.put(hidden, -10.0, -LANE_Y)

        drive = Drive(server, tmp_path, bring_up, **SHORT)
    seen = sightings(drive, hidden)
    assert drive.is_clean and 0 < len(seen) < len(drive.frames) - 60
    assert not seen["vx"].any() and abs(seen["z"]).max() < 0.1


def test_steps_without_physics_are_a_velocity_and_a_leap_is_none(tmp_path):
    with serving(kind=None) as server:
        leaping, stepping = server.add(CAR, 15.0, -LANE_Y), server.add(CAR, 30.0, LANE_Y)

        def move(ego):
            server.put(leaping, 17.0 if server.place(ego).real > -50 else 15.0, -LANE_Y)
            server.put(stepping, 30.0, server.place(stepping).imag + 0.15)

        drive = Drive(server, tmp_path, move, **SHORT)
    assert np.ptp(sightings(drive, leaping)["x"]) == pytest.approx(2)
    assert not sightings(drive, leaping)["vx"].any()
    assert sightings(drive, stepping)["vy"][2:] == pytest.approx(-3, abs=0.01)


def test_a_props_box_is_turned_once_and_debris_is_driven_over(tmp_path):
    with serving(kind=None, props_turned_twice=True) as server:
        parked = server.add("static.prop.mesh", -40.0, 6.0, 30.0, mesh_path=PARKED)
        server.add("static.prop.dirtdebris01", -45.0, LANE_Y)
        drive = Drive(server, tmp_path, **SHORT)
    (seen,) = drive.road_users(0)
    assert (seen["id"], seen["kind"]) == (parked.id, Kind.SCENERY)
    assert (seen["yaw"], seen["length"]) == pytest.approx((math.radians(-30), 4.9), abs=0.02)
    assert drive.is_clean and max(abs(seen.y - LANE_Y) for seen in drive.seen[20:]) < 0.2


def test_a_door_that_opens_is_seen_and_not_hit(tmp_path):
    with serving(kind=None) as server:
        parked = server.add(CAR, -30.0, LANE_Y + 2.8)

        def open_door(ego):
            if server.place(ego).real > -60:
                server.procedures.call("open_vehicle_door", [parked.id, 0])

        drive = Drive(server, tmp_path, open_door, start=(-66.0, LANE_Y), end=STRAIGHT_ON)
        calls = server.calls["get_actor_bounding_box"]
    widths = sightings(drive, parked)["width"]
    assert drive.is_clean and widths[-1] > widths[0] + 0.5 and calls < len(drive.frames) / 4


def test_a_large_map_with_dormant_actors_and_boxes_that_are_local_to_a_tile(tmp_path):
    quirks = Quirks(dormancy=True, tile_origin_m=(-1000, 2000), scenery=((-850.0, 7.0, 20.0),))
    with large(quirks) as server:
        server.simulation.settings = found = server.settings._replace(actor_active_distance_m=30.0)
        truck, distances = server.add("vehicle.carlamotors.firetruck", -820.0, -7.0), []
        length = float(server.body(truck)["length"])

        def sleep_again(ego):
            if server.place(ego).real < -899:  # as another client might
                distances.append(server.settings.actor_active_distance_m)
                server.simulation.settings = server.settings._replace(actor_active_distance_m=30.0)

        options = {"start": (-900.0, LANE_Y), "end": (-810.0, LANE_Y), "options": {"walkers": 5}}
        drive = Drive(server, tmp_path, sleep_again, **options)
        assert server.settings == found and distances[0] >= 650
    lengths = sightings(drive, truck)["length"]
    assert drive.is_clean and lengths[-1] == pytest.approx(length)
    assert (lengths[0] == lengths[-1]) == (CLIENT == "0.9.15")  # which kept the box from before
    (scenery,) = drive.road_users(0)[drive.road_users(0)["kind"] == Kind.SCENERY]
    assert scenery[["x", "y", "yaw"]].item() == pytest.approx((-850, -7, math.radians(-20)))
    assert set(drive.frames[0].truth.lights) == {Light.OFF}  # they are too far away to be read


def test_on_a_large_map_the_hero_may_take_as_long_to_spawn_as_a_map_to_load(tmp_path):
    with large() as server:
        server.before["spawn_actor"] = lambda: time.sleep(2)
        route = {"start": (-900.0, LANE_Y), "end": (-880.0, LANE_Y)}
        assert Drive(server, tmp_path, options={"set": ["carla.timeout_s=1"]}, **route).is_clean


def test_a_server_that_gives_no_present_boxes_is_asked_once(tmp_path, monkeypatch):
    def answer(server, name, arguments, caller):
        callers.setdefault(name, set()).add(caller)
        if name == "get_actor_bounding_box" and caller not in callers["version"]:
            refusals.append(arguments)
            raise RefusedError("no such call")
        return usual(server, name, arguments, caller)

    usual, callers, refusals = Witness.answer, {}, []
    monkeypatch.setattr(Witness, "answer", answer)
    with serving(kind=None) as server:
        parked = server.add(CAR, -30.0, LANE_Y + 4)
        drive = Drive(server, tmp_path, **SHORT)
    assert drive.is_clean and len(refusals) == 1
    assert sightings(drive, parked)["length"] == pytest.approx(4.9, abs=0.02)
