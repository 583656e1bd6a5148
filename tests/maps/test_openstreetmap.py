"""Streets from OpenStreetMap, through CARLA's converter."""

import math

import pytest

from carla_agent import DriveOptions, InputError, drive, load_map
from tests.osm_files import Streets, district
from tests.shared_data import data_file

carla = pytest.importorskip("carla")


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CARLA_AGENT_MAP_CACHE", str(tmp_path / "cache"))


@pytest.mark.parametrize("place", [(48.2, 11.6), (37.8, -122.4), (-33.9, 151.2)])
def test_a_street_keeps_its_length_and_its_bearing_anywhere(tmp_path, place):
    streets = Streets(*place)
    streets.way([streets.node(0j), streets.node(300 + 0j)], highway="residential", oneway="yes")
    (tmp_path / "Street.osm").write_text(streets.text)
    road = load_map(tmp_path / "Street.osm")
    assert (road.name, road.length(0)) == ("Street", pytest.approx(300, abs=2))
    assert road.pose(0, 100).yaw == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<osm/>", "no <node>"),
        ('<osm><node id="1" lat="1" lon="1"/></osm>', "makes no roads"),
        ('<osm><node id="1" lat="1,5" lon="1"/></osm>', "decimal point"),
        ("<OpenDRIVE/>", "not 'osm'"),
        ("<osm>", "cut short"),
    ],
)
def test_a_file_without_streets_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.osm").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.osm.*{cause}"):
        load_map(tmp_path / "bad.osm")


def test_a_district_is_driven_with_the_traffic_that_suits_it(tmp_path):
    (tmp_path / "district.osm").write_text(district(1))
    assert drive(DriveOptions("random", map=tmp_path / "district.osm"), tmp_path / "run").clean


@pytest.mark.parametrize("name", ["garching-carla.xodr", "garching-sumo.xodr"])
def test_every_light_of_carlas_on_a_lane_for_cars_has_its_line(name):
    path = data_file(f"openstreetmap/{name}")
    road, theirs = load_map(path), carla.Map(name, path.read_text())
    lines = [road.pose(s.lanelet, s.position) for s in road.stop_lines if s.kind == "light"]
    held = 0
    for light in theirs.get_all_landmarks():
        waypoint = theirs.get_waypoint_xodr(light.road_id, -1, max(light.s - 0.01, 0.0))
        if str(waypoint.lane_type) == "Driving":
            at, yaw = waypoint.transform.location, -math.radians(waypoint.transform.rotation.yaw)
            facing = [line for line in lines if math.cos(line.yaw - yaw) > 0.7]
            assert min(math.dist(line[:2], (at.x, -at.y)) for line in facing) < 1.5, light.id
            held += 1
    assert held >= 13
