"""Whole drives through the real client library."""

import subprocess
import sys

import numpy as np
import pytest

from carla_agent import DriveOptions, drive
from carla_agent._worlds.server.quirks import Quirks
from tests.carla_world.rig import LANE_Y, Drive, serving
from tests.carla_world.witness import ANOTHER_SERVER, PICTURE_BGRA, Witness
from tests.opendrive_files import crossroads
from tests.runs.short import CHECKOUT, summary_of, with_only_loopback
from tests.shared_data import data_file


@pytest.mark.parametrize("route", "123")
@pytest.mark.parametrize("quirks", [Quirks(), ANOTHER_SERVER], ids=["usual", "another"])
def test_routes_1_to_3_arrive_on_a_server_that_had_another_map(tmp_path, route, quirks):
    town = data_file("opendrive/Town01.xodr").read_text(encoding="utf-8")
    with Witness({"Crossroads": crossroads(), "Town01": town}, quirks) as server:
        summary = drive(DriveOptions(route, carla=server.address, traffic=0), tmp_path)
        assert server.level.map.name == "Town01" and not server.spawned()
    assert summary.clean and summary.world == "carla" and summary.fallback_cycles == 0


def test_a_map_file_is_built_on_the_server(tmp_path):
    (tmp_path / "Mine.xodr").write_text(crossroads(None))
    with serving() as server:
        driven = Drive(server, tmp_path, options={"map": tmp_path / "Mine.xodr"})
        assert server.level.map.name == "OpenDriveMap"
    assert driven.is_clean and driven.summary.map == "Mine"


def test_the_collision_sensor_tells_of_what_the_agent_cannot_see(tmp_path):
    with serving() as server:
        server.add("static.prop.constructioncone", -35.0, LANE_Y, called="static.pole")
        summary = Drive(server, tmp_path).summary
    assert summary.outcome == "collision"
    assert [(found.kind, found.at_fault) for found in summary.infractions] == [("collision", True)]


@pytest.mark.parametrize("ground", ["static.road", "static.sidewalk"])
def test_scraping_the_ground_is_no_collision(tmp_path, ground):
    with serving() as server:
        bump = server.add("static.prop.constructioncone", -35.0, LANE_Y, called=ground)
        server.body(bump)["has_physics"] = True  # it gives way, so the car can go on
        assert Drive(server, tmp_path).is_clean and server.place(bump).real > -34


@pytest.mark.parametrize("has_cameras", [True, False])
def test_the_chase_camera_gives_the_servers_picture_or_none(
    tmp_path, monkeypatch, caplog, has_cameras
):
    pictures = []

    def begin(self, _, world):
        self.camera = world.chase_camera(64, 36)

    monkeypatch.setattr(Drive, "begin", begin)
    monkeypatch.setattr(Drive, "see", lambda self, _: pictures.append(self.camera()) or True)
    with serving() as server:
        if has_cameras:
            server.fit_cameras()
        assert Drive(server, tmp_path).is_clean and not server.spawned()
    if has_cameras:
        assert np.array_equal(pictures[-1], np.full((36, 64, 4), PICTURE_BGRA))
    else:
        assert pictures[-1] is None and "There is no chase camera" in caplog.text


@pytest.mark.parametrize("town", ["Crossroads", "Large", "Town01"])
def test_a_drive_among_the_traffic_managers_cars(tmp_path, town):
    if town == "Town01":
        town = data_file(f"opendrive/{town}.xodr")
    script = [sys.executable, "-m", "tests.carla_world.among_traffic", str(town), str(tmp_path)]
    subprocess.run(with_only_loopback(*script), cwd=CHECKOUT, check=True, timeout=900)
    summary = summary_of(tmp_path / "run")
    assert summary["outcome"] == "arrived" and not summary["infractions"]
    trace = (tmp_path / "run" / "trace.csv").read_text().splitlines()[1:]
    rows = [line.split(",") for line in trace]
    assert len({row[1] for row in rows if row[1] != "ego" and float(row[6]) > 3}) >= 3
