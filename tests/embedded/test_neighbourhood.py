"""Traffic and walkers in a town too large to fill."""

import numpy as np
import pytest

from carla_agent import Command, Kind, load_map
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import Scene
from tests.roads import long_street

SETTINGS = EmbeddedSettings()


def looks(road, scene, command, ticks):
    world = EmbeddedWorld(road, SETTINGS)
    world.start(scene)
    users = [world.users.copy()]
    for _ in range(ticks):
        world.step(command)
        users.append(world.users.copy())
    return np.array(users)


def from_the_ego(users):
    return np.hypot(users["x"] - users["x"][:, :1], users["y"] - users["y"][:, :1])


@pytest.fixture(scope="module")
def users():
    return looks(long_street(), Scene(40, 10.0, 1, 20, 20), Command(throttle=0.6), 4000)


@pytest.mark.parametrize("on_foot", [False, True])
def test_road_users_stay_round_a_car_that_drives_far(users, on_foot):
    assert users["x"][-1, 0] - users["x"][0, 0] > 2000
    own = (users["kind"][0] == Kind.WALKER) == on_foot
    assert (from_the_ego(users)[:, own] < 700).sum(axis=1).min() >= 14


def test_nobody_comes_or_goes_within_sensor_range(users):
    jumped = np.nan_to_num(np.abs(users["x"][1:].clip(max=1e9) - users["x"][:-1].clip(max=1e9))) > 5
    changed, distances = jumped | (np.diff(users["id"], axis=0) != 0), from_the_ego(users)
    assert changed.sum() > 50
    assert distances[:-1][changed].min() > SETTINGS.sensor_range_m
    assert distances[1:][changed].min() > SETTINGS.sensor_range_m


def test_no_id_is_used_twice(users):
    holders = {(id, row) for look in users["id"][::20].tolist() for row, id in enumerate(look)}
    assert len({id for id, _ in holders}) == len(holders) > 90


def test_a_small_town_is_used_whole():
    users = looks(load_map("Town01"), Scene(0, 5.0, 1, 10, 10), Command(brake=1.0), 600)
    assert from_the_ego(users)[0].max() > 300
    assert (users["id"] == users["id"][0]).all()
