import subprocess
import sys

import gymnasium
import numpy as np
import pytest

from carla_agent import Kind, Light
from tests.carla_world.rig import HALF_JUNCTION, LANE_Y, Drive, serving, write_route
from tests.learning.test_environment import NAME, as_the_expert, play
from tests.runs.short import CHECKOUT, with_only_loopback


def test_props_and_sizes_get_the_servers_nearest_models(tmp_path, caplog):
    actors = [
        {"kind": "cone", "path": [[-30, -LANE_Y]]},
        {"kind": "barrier", "path": [[-35, -LANE_Y]]},
        {"kind": "car", "size": [2.2, 1.5], "path": [[-42, -LANE_Y], [-43, -LANE_Y]], "speed": 0},
        {"kind": "truck", "size": [18, 2.5], "path": [[40, -LANE_Y], [39, -LANE_Y]], "speed": 0},
    ]
    with serving(kind=None) as server:
        drive = Drive(server, tmp_path, actors=actors, start=(-50.0, LANE_Y), end=(-25.0, LANE_Y))
        assert not server.spawned()
    cone, barrier, car, truck = drive.road_users(-1)
    assert (cone["kind"], barrier["kind"]) == (Kind.SCENERY, Kind.SCENERY)
    assert (barrier["length"], abs(np.sin(barrier["yaw"]))) == pytest.approx((1.215, 1), abs=0.01)
    assert (car["length"], truck["length"]) == pytest.approx((2.2, 10.3), abs=0.1)
    assert caplog.text.count("the server has no such") == 1 and "actor 4 is 10.3" in caplog.text


def test_a_scripted_light_is_set_on_the_server_and_holds_the_car(tmp_path):
    state = [[0, "red"], [40, "green"]]
    light = {"x": -HALF_JUNCTION, "y": LANE_Y, "yaw": 0, "state": state}
    with serving() as server:
        drive = Drive(server, tmp_path, lights=[light])
        assert server.calls["set_traffic_light_state"] and server.calls["reset_traffic_light_group"]
    entered = next(frame for frame in drive.frames if frame.truth.ego.x > -HALF_JUNCTION)
    assert drive.is_clean and 40 < entered.time < 45
    assert (entered.truth.lights == Light.GREEN).sum() == 1


def test_episodes_follow_each_other_on_one_loaded_map(tmp_path):
    actors = [{"kind": "cone", "path": [[-30, -LANE_Y]]}]
    route = write_route(tmp_path, (-50.0, LANE_Y), (-25.0, LANE_Y), actors)
    with serving() as server:
        options = {"carla": server.address, "route": route, "traffic": 0, "expert": True}
        with gymnasium.make(NAME, **options) as env:
            first = play(env, lambda *_: [0.6, 0, -0.5])
            asked, spawned = server.calls["get_map_data"], len(server.spawned())
            second = play(env, as_the_expert)
            assert (server.calls["get_map_data"], len(server.spawned())) == (asked, spawned)
        assert not server.spawned() and not server.settings.synchronous
    assert [steps[-1][4]["outcome"] for steps in (first, second)] == ["off_road", "arrived"]
    assert second[0][4]["observation"].time == 0.05 and second[0][0]["road_users"][:, 0].sum() == 1


def test_each_episode_has_its_own_cars_of_the_traffic_manager(tmp_path):
    script = [sys.executable, "-m", "tests.carla_world.among_traffic", "Episodes", str(tmp_path)]
    done = subprocess.run(with_only_loopback(*script), cwd=CHECKOUT, check=False, timeout=900)
    assert done.returncode == 0
