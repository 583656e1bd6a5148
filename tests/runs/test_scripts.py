"""Sizes, props and lights in a route file."""

import numpy as np
import pytest

from carla_agent import DriveOptions, EgoState, InputError, Kind, Light, drive, load_map
from carla_agent._core.script import ScriptedLight
from carla_agent._io.run_folder.reader import Run
from carla_agent._runs.campaign.store import _route_digest
from carla_agent._worlds.embedded.lights import Lights
from carla_agent._worlds.scripted_lights import ScriptedLights
from tests.runs.short import CHECKOUT, rows_of, write_route


@pytest.fixture(scope="module")
def roadworks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("roadworks")
    drive(DriveOptions(CHECKOUT / "examples/roadworks.yaml", traffic=0), folder)
    return Run(folder)


def test_the_car_passes_props_and_a_bus_of_their_sizes(roadworks):
    users = roadworks.frame(0).truth.road_users
    assert roadworks.summary.clean and roadworks.ego["y_m"].min() < 131
    assert users["kind"].tolist() == [Kind.SCENERY] * 4 + [Kind.TRUCK]
    assert users["length"] == pytest.approx([0.4, 0.34, 0.34, 0.34, 10.3])
    assert (users["width"][0], users["yaw"][0]) == pytest.approx((2.6, 0), abs=1e-3)


def test_the_light_plays_its_script_once_the_car_is_near(roadworks):
    rows = rows_of(roadworks.path / "lights.csv")
    own = [r for r in rows if abs(float(r["x_m"]) - 324) < 8 and abs(float(r["y_m"]) - 133.5) < 1]
    assert [row["state"] for row in own] == ["green", "yellow", "red", "green"]
    times, ego = [float(row["t_s"]) for row in own[1:]], roadworks.ego
    assert np.diff(times) == pytest.approx([3, 11])
    started_at = np.interp(times[0] - 1, ego["t_s"], ego["x_m"])
    assert float(own[0]["x_m"]) - started_at == pytest.approx(45, abs=1)
    assert np.interp(times[2] - 0.1, ego["t_s"], ego["speed_mps"]) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_the_junctions_other_lights_make_way_in_time_and_else_keep_their_turns(seed):
    road = load_map("Town01")
    line, cycle = road.stop_lines[0], Lights(road, seed)
    x, y, _, yaw = road.pose(line.lanelet, line.position)
    states = (0, Light.RED), (50, Light.GREEN), (70, Light.RED)
    script, ego = ScriptedLights([ScriptedLight(x, y, yaw, states)], road), EgoState(0, 0, 0, 0)
    usual, shown = np.stack(
        [(own := cycle.at(t), script.shown(own, t, ego)) for t in range(130)], 1
    )
    is_here = np.array([own.junction == line.junction for own in road.stop_lines])
    others = is_here & [own.phase != line.phase for own in road.stop_lines]
    assert shown[:, 0].tolist() == [Light.RED] * 50 + [Light.GREEN] * 20 + [Light.RED] * 60
    assert (shown[48:72, others] == Light.RED).all() and (shown[45:48, others] != Light.GREEN).all()
    assert (shown == usual)[np.r_[:45, 72:130]][:, others].all() and others.any()
    assert (shown == usual)[:, ~is_here].all()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("actors: [{kind: cone, path: [[150, 133]], speed: 2}]", "a cone does not move"),
        ("actors: [{kind: car, path: [[150, 133]], speed: 0}]", "two different points"),
        ("actors: [{kind: cone, path: [[150, 133]], size: 2}]", r"write \[length, width\]"),
        ("actors: [{kind: cone, path: [[150, 133]], size: [0, 1]}]", "0.1 to 30 m"),
        ("actors: [{kind: cone, path: [[150, 133]], size: [.nan, 1]}]", "size"),
        ("lights: [{x: 324, y: 133, state: blue}]", "write red, yellow or green"),
        ("lights: [{x: 324, y: 133, state: [[3, red], [1, green]]}]", "must rise"),
        ("lights: [{x: 230, y: 133, state: red}]", r"line 2.*The nearest is at \{x: 32"),
        ("lights: [{x: 320, y: 133, yaw: 180, state: red}]", "with that yaw"),
    ],
)
def test_a_faulty_script_is_refused_with_its_cure(tmp_path, more, words):
    with pytest.raises(InputError, match=words):
        drive(DriveOptions(write_route(tmp_path / "a.yaml", more), traffic=0), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_campaign_tells_scripts_apart_and_knows_its_stored_ones(tmp_path):
    def digest(more):
        return _route_digest(DriveOptions(write_route(tmp_path / "a.yaml", more)).read())

    car = "actors: [{kind: car, path: [[155, 133.5], [156, 133.5]], speed: 0}]\n"
    others = [car.replace("0}", "0, size: [9, 2]}"), car + "lights: [{x: 1, y: 2, state: red}]"]
    others += [car.replace("car", kind) for kind in ("cone", "barrier")]
    assert digest(car) == "93c9164fa862"  # as release b7625d2 stored it
    assert len({digest(more) for more in (car, *others)}) == 5
