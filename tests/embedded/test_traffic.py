"""The world's own road users, with the ego out of their way."""

import numpy as np
import pytest
import shapely

from benchmarks.traffic import with_a_lay_by
from carla_agent import Command, Kind, Light, Vehicle, load_map
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._evaluation.referee.collisions import user_box
from carla_agent._evaluation.referee.lines import Lines
from carla_agent._road.lanelet import Lanelet, Pavement
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import TICK_S, Scene
from tests.shared_data import data_file

EVERY = 5  # ticks


def watch(road, seconds, traffic=100, walkers=0, **settings):
    """The world, and everyone but the ego and the lights' colours at each look."""
    road = with_a_lay_by(road)
    world = EmbeddedWorld(road, EmbeddedSettings(**settings))
    world.start(Scene(len(road.lanelets) - 1, 5.0, 3, traffic, walkers))
    users, lights = [], []
    for tick in range(round(seconds / TICK_S)):
        truth = world.step(Command(brake=1.0)).truth
        if tick % EVERY == 0:
            users.append(world.users[1:].copy())
            lights.append(truth.lights)
    return world, np.array(users), np.array(lights)


def overlapping(users):
    pairs = set()
    for row in users[::2]:
        boxes = [user_box(user) for user in row]
        for one, other in shapely.STRtree(boxes).query(boxes, "intersects").T:
            is_on_foot = row["kind"][one] == row["kind"][other] == Kind.WALKER
            if one < other and not is_on_foot and abs(row["z"][one] - row["z"][other]) < 2:
                pairs.add((row["id"][one], row["id"][other]))
    return pairs


def red_lights_run(road, users, lights):
    count, lines = 0, Lines(road, Vehicle())
    for before, now, colours in zip(users, users[1:], lights, strict=False):
        for was, user in zip(before, now, strict=True):
            if user["kind"] != Kind.WALKER and was["x"] != user["x"]:
                for line in lines.around(user["x"], user["y"], 6.0):
                    past = [
                        line.past(*u[["x", "y", "z", "yaw"]], u["length"] / 2) for u in (was, user)
                    ]
                    count += past[0] <= 0 < past[1] and colours[line.number] == Light.RED
    return count


@pytest.fixture(scope="module")
def town_1():
    return watch(load_map("Town01"), 240, walkers=30)


def test_nobody_collides_or_is_stuck(town_1):
    world, users, _ = town_1
    vehicles = users[:, 30:]
    assert not overlapping(users) and world.traffic.stuck == 0
    assert np.hypot(vehicles["vx"], vehicles["vy"])[-400:].max(axis=0).min() > 1.0
    assert set(users["kind"][0]) == {Kind.CAR, Kind.TRUCK, Kind.BICYCLE, Kind.WALKER}


def test_only_reckless_drivers_run_red_lights(town_1):
    world, users, lights = town_1
    assert red_lights_run(world.road, users[:400], lights) == 0
    world, users, lights = watch(load_map("Town01"), 100, reckless_share=1.0)
    assert red_lights_run(world.road, users, lights) > 0


def test_walkers_keep_to_the_pavements_and_some_cross(town_1):
    world, users, _ = town_1
    lanes = shapely.union_all(
        [shapely.LineString(np.array(lane.centre)[:, :2]) for lane in world.road.lanelets]
    )
    walkers = users[::8, :30]
    on_the_road = shapely.dwithin(lanes, shapely.points(walkers["x"], walkers["y"]), 2.0)
    assert 0 < on_the_road.mean() < 0.2 and on_the_road.any(axis=0).sum() > 10


def test_a_walker_on_an_island_stands_and_does_not_tremble():
    lanes = [Lanelet([(0, y), (99, y)], 3.5, 10.0) for y in (-2.9, 2.9)]
    island = Pavement([(50, -2, 0), (50, 2, 0)], 2.0)
    _, users, _ = watch(RoadNetwork(lanes, pavements=[island]), 20, traffic=0, walkers=1)
    assert not users["vy"][-40:].any()


@pytest.mark.parametrize("town", ["Town03", "Town10HD"])
def test_traffic_flows_in_other_towns(town):
    world, users, _ = watch(load_map(data_file(f"opendrive/{town}.xodr")), 200)
    assert not overlapping(users) and world.traffic.stuck == 0
    assert np.hypot(users["vx"], users["vy"])[-200:].mean() > 1.5
