import collections
import contextlib
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.by_distance import exit_status
from benchmarks.sumo import __main__ as benchmark
from benchmarks.sumo.installation import HOW_TO_INSTALL, is_installed
from benchmarks.sumo.streets import Streets
from carla_agent import Command, load_map, load_settings
from carla_agent._core.observation import EgoState, Observation, Vehicle
from carla_agent._evaluation.referee.lines import Lines
from carla_agent._io.run_folder.reader import read_summary
from carla_agent._road.lanelet import Lanelet, StopLine
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.options import DriveOptions
from carla_agent._runs.staging import route_of, scene_of

needs_sumo = pytest.mark.skipif(not is_installed(), reason=HOW_TO_INSTALL)


def test_without_sumo_it_says_how_to_get_it(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(benchmark, "is_installed", lambda: False)
    monkeypatch.setattr("sys.argv", ["sumo", f"--out={tmp_path / 'runs'}"])
    assert exit_status(benchmark.main) == 2
    assert "pip install eclipse-sumo" in capsys.readouterr().err
    assert not (tmp_path / "runs").exists()


def test_a_street_that_returns_to_its_junction_becomes_two_edges():
    street = Lanelet([(0, 0), (50, 0), (50, 20), (0, 20)], 3.5, 10.0, (1,))
    junction = Lanelet([(0, 20), (-10, 10), (0, 0)], 3.5, 10.0, (0,), junction=0)
    streets = Streets(RoadNetwork([street, junction], [StopLine("s", "stop", 0, 120.0)]))
    assert streets.edges_along((0, 1)) == ["e0", "e2"]
    assert streets.nodes["e0", "end"] == streets.nodes["e2", "start"] != streets.nodes["e2", "end"]
    assert {link[:2]: link.line for link in streets.links} == {(0, 2): None, (2, 0): 0}


def among_sumos_cars(road, seconds):
    """The truth of each tick, with the whole town in range and the ego standing in its lane."""
    from benchmarks.sumo.world import SumoWorld

    job = DriveOptions("random", traffic=60).read()
    route, settings = route_of(job, road), load_settings(None, ["embedded.sensor_range_m=1000"])
    with contextlib.closing(SumoWorld(road, route, settings.embedded)) as world:
        world.start(scene_of(job, road, route))
        ticks = [world.step(Command(brake=1.0)).truth for _ in range(20 * seconds)]
        assert world.double.unseen_ticks == 0
        return ticks


@needs_sumo
@pytest.mark.parametrize("kind", ["light", "stop"])
def test_sumos_cars_keep_to_our_lanes_and_obey_our_lines(kind):
    town = load_map("Town01")
    road = town.with_stop_lines([replace(line, kind=kind) for line in town.stop_lines])
    ticks = among_sumos_cars(road, 40)
    lines, metres = collections.defaultdict(lambda: Lines(road, Vehicle(4.7, 2.0))), {}
    offences, offsets, in_a_junction = [], [], set()
    for tick, truth in enumerate(ticks):
        for id, _, x, y, _, yaw, vx, vy, *_ in truth.road_users[:20].tolist():
            car = EgoState(x, y, yaw, math.hypot(vx, vy))
            metres[id] = metres.get(id, 0.0) + car.speed / 20
            seen = Observation(truth.time, car, truth.road_users, truth.lights)
            offences += lines[id].watch(seen, metres[id])
            if tick % 20 == 0:
                place = road.locate(x, y, yaw)[0]
                offsets.append(abs(place.offset))
                in_a_junction |= {id} if road.lanelets[place.lanelet].junction >= 0 else set()
    assert len(in_a_junction) > 5 and not offences
    assert np.median(offsets) < 0.05 and max(offsets) < 1.0


@needs_sumo
def test_a_run_folder_names_sumo_and_the_command_that_repeats_it(tmp_path):
    from benchmarks.sumo.drive import drive_among_sumos_cars

    options = DriveOptions("random", seed=2, map="Town01", set=("run.time_limit_s=15",))
    for name in "ab":
        counts = drive_among_sumos_cars(options, load_map("Town01"), tmp_path / name)
    summary = read_summary(tmp_path / "a")
    assert summary.shown_world == "embedded+SUMO" and "benchmarks.sumo" in summary.command
    assert summary.traffic_mean_speed_mps > 0 and counts["unseen_ticks"] == 0
    assert (tmp_path / "a/trace.csv").read_bytes() == (tmp_path / "b/trace.csv").read_bytes()


@needs_sumo
def test_sumo_follows_an_ego_that_leaves_its_route_and_stands_askew():
    import libsumo

    from benchmarks.sumo.world import SumoWorld

    road, job = load_map("Town01"), DriveOptions("random", traffic=0).read()
    route, streets = route_of(job, road), Streets(road)
    elsewhere = max(set(streets.lanes) - set(route.lanelets), key=road.length)
    x, y, _, yaw = road.pose(elsewhere, 30.0)
    with contextlib.closing(SumoWorld(road, route, job.settings.embedded)) as world:
        world.start(scene_of(job, road, route))
        for _ in range(3):
            world.double.move(ego := EgoState(x, y, yaw + 0.3, 0.0))
            libsumo.simulationStep()
            world.double.check(ego)
        assert libsumo.vehicle.getLaneID("ego") == streets.lane(elsewhere)
        assert libsumo.vehicle.getWidth("ego") > world.vehicle.width + 1.3
