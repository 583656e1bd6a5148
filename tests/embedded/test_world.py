import itertools
import math

import numpy as np
import pytest
import shapely

from carla_agent._core.errors import WorldError
from carla_agent._core.observation import ROAD_USER, Command, Contact, Kind, Light
from carla_agent._core.script import ScriptedActor
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._road.lanelet import Lanelet
from carla_agent._road.network import RoadNetwork
from carla_agent._road.town1 import town1
from carla_agent._worlds.embedded.boxes import touch
from carla_agent._worlds.embedded.lights import Lights
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import Scene
from carla_agent._worlds.scripted import SIZES

STRAIGHT = RoadNetwork([Lanelet([(0, 0), (400, 0)], 4.0, 11.0)])


def drive(actors, ticks, command=Command(), road=STRAIGHT, **settings):  # noqa: B008
    world = EmbeddedWorld(road, EmbeddedSettings(**settings))
    first = world.start(Scene(0, 10.0, actors=tuple(actors)))
    return [first, *(world.step(command) for _ in range(ticks))]


def parked(x, y=0.0):
    return ScriptedActor(Kind.CAR, ((x, y),), ((0, 0),))


def test_stepping_before_the_start_is_an_error():
    with pytest.raises(WorldError, match="start"):
        EmbeddedWorld(STRAIGHT, EmbeddedSettings()).step(Command())


def test_lights_take_turns_as_in_carla():
    road, lights = town1(), Lights(town1(), seed=3)
    colours = np.array([lights.at(second) for second in range(135)])
    runs = [(colour, len(list(run))) for colour, run in itertools.groupby(colours[:, 0])]
    assert set(runs[1:-1]) == {(Light.GREEN, 10), (Light.YELLOW, 3), (Light.RED, 32)}
    junctions = np.array([line.junction for line in road.stop_lines])
    for junction in set(junctions):
        assert (colours[:, junctions == junction] != Light.RED).sum(axis=1).max() == 1


def test_an_actor_follows_its_speeds_and_stops_at_the_end_of_its_path():
    actor = ScriptedActor(Kind.TRUCK, ((30, 0), (50, 0), (50, 10)), ((0, 0), (2, 8)))
    rows = [snapshot.truth.road_users[0] for snapshot in drive([actor], 120)]
    assert (rows[40]["x"], rows[40]["vx"], rows[40]["yaw"]) == pytest.approx((38, 8, 0))
    assert [rows[-1][name] for name in ("x", "y", "vy")] == [50, 10, 0]
    assert rows[-1]["yaw"] == pytest.approx(math.pi / 2)
    assert np.abs(np.diff([row["yaw"] for row in rows])).max() < 0.25


def test_an_actor_stands_until_the_ego_is_near():
    actor = ScriptedActor(Kind.WALKER, ((60, -5), (60, 20)), ((0, 1.5),), start_within=30)
    for snapshot in drive([actor], 120, Command(0.7)):
        near = math.dist((snapshot.truth.ego.x, 0), (60, -5)) <= 30 or snapshot.truth.ego.x > 60
        assert (snapshot.truth.road_users[0]["vy"] > 0) == near
    assert near


def test_only_those_in_range_are_seen():
    (snapshot,) = drive([parked(59), parked(61)], 0, sensor_range_m=50)
    assert snapshot.observation.road_users["x"].tolist() == [59]


def test_contact_begins_when_the_boxes_meet():
    snapshots = drive([parked(20)], 60, Command(0.6))
    for snapshot in snapshots:
        overlapping = abs(snapshot.truth.ego.x - 20) < (4.9 + 4.7) / 2
        assert snapshot.contacts == ((Contact(1, Kind.CAR),) if overlapping else ())
    assert snapshots[-1].contacts


def test_the_ego_climbs_a_bridge_and_touches_nothing_under_it():
    bridge = Lanelet([(0, 0, 0), (20, 0, 0), (60, 0, 6), (200, 0, 6)], 4.0, 11.0)
    under = Lanelet([(80, -50, 0), (80, 50, 0)], 4.0, 11.0)
    below = ScriptedActor(Kind.CAR, ((80, 0), (80, 1)), ((0, 0),))
    snapshots = drive([below], 180, Command(0.8), RoadNetwork([bridge, under]))
    assert snapshots[-1].truth.ego.x > 90
    assert snapshots[-1].truth.ego.z == pytest.approx(6)
    assert not any(snapshot.contacts for snapshot in snapshots)


def test_touching_agrees_with_shapely():
    random, boxes = np.random.default_rng(0), np.zeros(600, ROAD_USER)
    for name, high in {"x": 7, "y": 7, "yaw": 7, "length": 7, "width": 3}.items():
        boxes[name] = random.uniform(0.3, high, len(boxes))

    def polygon(box):
        corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
        corners = corners.real * box["length"] + 1j * corners.imag * box["width"]
        corners = corners * np.exp(1j * box["yaw"]) + complex(box["x"], box["y"])
        return shapely.Polygon(np.column_stack([corners.real, corners.imag]))

    for a, b in itertools.pairwise(boxes):
        assert touch(a, b) == polygon(a).intersects(polygon(b))


def test_noise_and_delay_change_the_observation_and_not_the_truth():
    actor = ScriptedActor(Kind.CAR, ((30, 0), (300, 0)), ((0, 2.0),))
    snapshots = drive(
        [actor], 600, position_noise_m=0.2, speed_noise_mps=0.3, observation_delay_s=0.1
    )
    seen = np.concatenate([snapshot.observation.road_users for snapshot in snapshots[2:]])
    true = np.concatenate([snapshot.truth.road_users for snapshot in snapshots[2:]])
    assert np.all(true["y"] == 0)
    assert np.mean(true["x"] - seen["x"]) == pytest.approx(2.0 * 0.1, abs=0.03)
    assert (np.std(seen["y"]), np.std(seen["vx"])) == pytest.approx((0.2, 0.3), rel=0.1)


def test_the_traffic_treats_an_emergency_vehicle_as_any_car(monkeypatch):
    def places(kind):
        world = EmbeddedWorld(town1(), EmbeddedSettings())
        x, y, _, _ = town1().pose(0, 25.0)
        world.start(
            Scene(0, 10.0, traffic=100, actors=(ScriptedActor(kind, ((x, y),), ((0, 0),)),))
        )
        for _ in range(1200):
            world.step(Command(brake=1.0))
        return world.users[["x", "y"]].tolist()

    monkeypatch.setitem(SIZES, Kind.EMERGENCY, SIZES[Kind.CAR])
    assert places(Kind.EMERGENCY) == places(Kind.CAR)
