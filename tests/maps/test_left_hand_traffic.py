"""In left-hand traffic, everything is the mirror image."""

from dataclasses import replace

import numpy as np
import pytest

from carla_agent import DriveOptions, RoadNetwork, drive
from carla_agent._behaviour.rules.priority import gives_way
from carla_agent._core.observation import Command, Kind
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._io.run_folder.reader import Run
from carla_agent._worlds.embedded.traffic.highway_code import must_yield
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import Scene
from tests import opendrive_files as xodr
from tests.roads import build, crossroads, roundabout


def mirrored(road):
    lanelets = [
        replace(own, centre=np.asarray(own.centre)[:, :2] * (1, -1), left=own.right, right=own.left)
        for own in road.lanelets
    ]
    return RoadNetwork(lanelets, road.stop_lines, keeps_left=True)


@pytest.mark.parametrize("code", [gives_way, lambda road: must_yield(road, road.conflicts.rows)])
@pytest.mark.parametrize("road", [crossroads, roundabout, lambda: crossroads({"S": "yield"})])
def test_the_agent_and_the_traffic_give_way_to_the_mirror_image(road, code):
    def yielding(network):
        rows, _, ways = network.conflicts
        own, other = ways[rows["lanelet"]], ways[rows["other"]]
        is_opposite = np.cos(own["heading"] - other["heading"]) < -0.99
        is_a_tie = is_opposite & np.isclose(own["turn"], other["turn"])
        return set(rows[code(network) & ~is_a_tie][["lanelet", "other"]].tolist())

    assert yielding(road()) == yielding(mirrored(road())) != set()


def test_traffic_passes_and_cycles_in_the_mirror_image():
    street = build(
        {
            "east": {"centre": [(0, 0), (900, 0)], "left": ("west", False)},
            "west": {"centre": [(900, 4), (0, 4)], "left": ("east", False)},
        }
    )
    tracks = []
    for road in (street, mirrored(street)):
        world = EmbeddedWorld(road, EmbeddedSettings(bicycle_share=0.4))
        world.start(Scene(0, 450.0, seed=2, traffic=10))
        tracks.append([world.step(Command(brake=1)) and world.users.copy() for _ in range(1500)])
    right, left = np.array(tracks)
    assert ((right["kind"] == Kind.CAR) & (right["vx"] > 1) & (right["y"] > 2)).any()
    assert left["y"] == pytest.approx(-right["y"], abs=1e-6)


@pytest.mark.parametrize(("rule", "side"), [("RHT", 1), ("LHT", -1)])
def test_the_car_passes_on_the_offside_where_both_sides_are_free(tmp_path, rule, side):
    lanes = xodr.section(*(xodr.lane(-side * n, inner=xodr.mark("broken")) for n in (1, 2, 3)))
    (tmp_path / "road.xodr").write_text(xodr.document(xodr.road(1, 200, lanes, rule=rule)))
    y = side * 5.25  # in CARLA's coordinates
    (tmp_path / "route.yaml").write_text(
        f"map: road.xodr\nwaypoints: [{{x: 10, y: {y}}}, {{x: 190, y: {y}}}]\n"
        f"actors: [{{kind: car, path: [[80, {y}], [81, {y}]], speed: 0}}]"
    )
    summary = drive(DriveOptions(tmp_path / "route.yaml", traffic=0), tmp_path / "run")
    run = Run(tmp_path / "run")
    assert summary.clean and run.setup.road.keeps_left == (rule == "LHT")
    states = (run.frame_at(t / 2).truth.ego for t in range(int(2 * summary.sim_time_s)))
    assert side * min(states, key=lambda ego: abs(ego.x - 80)).y > -3.5
