import json
import math
from itertools import pairwise

import pytest

from carla_agent._core.errors import InputError
from carla_agent._core.observation import Kind
from carla_agent._core.script import ScriptedActor
from carla_agent._io.maps import level_name, load_map, town_name
from carla_agent._io.route_file import read_route
from carla_agent._io.shipped import shipped_files
from carla_agent._navigation.planner import RoutePlanner
from tests.inputs.samples import SAMPLES, sample, saved
from tests.shared_data import data_file

ENDS = "waypoints: [[250, 129.5], [88.4, 260]]\n"


def test_format_1_is_read_into_our_frame():
    route = read_route(SAMPLES / "route.yaml")
    assert (route.name, route.map) == ("route", "Town01")
    assert [(point.x, point.y, point.yaw, point.z) for point in route.waypoints] == [
        (338.7, -226.8, pytest.approx(math.pi / 2), None),
        (200, -195.1, None, None),
        (88.4, -309.6, None, 0.5),
    ]
    assert route.actors == (
        ScriptedActor(Kind.CAR, ((300, -194.8), (200, -194.8)), ((0, 8), (6, 8), (7, 0)), 30),
        ScriptedActor(Kind.WALKER, ((150, -190), (150, -204)), ((0, 1.4),)),
    )


@pytest.mark.parametrize("source", ["built in", "OpenDRIVE"])
@pytest.mark.parametrize(("name", "length"), [("1", 789), ("2", 685), ("3", 409)])
def test_the_numbered_routes_have_the_papers_lengths_and_turn_both_ways(source, name, length):
    road = load_map("Town01" if source == "built in" else data_file("opendrive/Town01.xodr"))
    route = read_route(name).plan(RoutePlanner(road), seed=0)
    assert route.length == pytest.approx(length, rel=0.01)
    turns = road.tables.lanes["turn"][list(route.lanelets)]
    assert turns.min() < -0.7 and turns.max() > 0.7
    assert all(b in road.lanelets[a].successors for a, b in pairwise(route.lanelets))


@pytest.mark.parametrize("name", shipped_files("routes"))
def test_each_shipped_route_is_found_from_any_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    route = read_route(name)
    assert len(route.waypoints) >= 2
    assert route == read_route(f"routes/{route.name}.yaml") == read_route(name.replace("_", "-"))


def test_a_run_folder_of_the_same_name_does_not_hide_a_shipped_route(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "route_1").mkdir()
    assert read_route("route_1") == read_route("1")


def test_aliases_merges_and_json_are_read(tmp_path):
    text = (
        ENDS
        + "actors:\n- &a {kind: Car, path: [[0,0],[0,0],[9,0]], speed: 010}\n- {<<: *a, speed: 2}"
    )
    first, second = read_route(saved(tmp_path, "r.yml", text)).actors
    assert first.path == second.path == ((0, 0), (9, 0))
    assert (first.speed, second.speed) == (((0, 10),), ((0, 2),))
    text = json.dumps({"waypoints": [{"x": 1, "y": 2}, [3, 4]]}, indent="\t")
    assert read_route(saved(tmp_path, "r.json", text)).waypoints[1].y == -4


def test_no_break_spaces_from_a_web_page_are_spaces(tmp_path):
    text = sample("route.yaml").replace(" ", "\N{NO-BREAK SPACE}")
    assert read_route(saved(tmp_path, "route.yaml", text)) == read_route(SAMPLES / "route.yaml")


def test_a_map_file_is_found_beside_the_route(tmp_path):
    route = read_route(saved(tmp_path, "r.yaml", ENDS + "map: maps/Mine.xodr"))
    assert route.map == str(tmp_path / "maps/Mine.xodr")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("waypoints:", "waypionts:", "line 4: unknown key 'waypionts'. Did you mean 'waypoints'"),
        ("yaw:", "yam:", r"line 5: unknown key 'yam' in waypoints\[0\]. Did you mean 'yaw'"),
        ("{x: 338.7", "{x:338.7", "line 5: .*space after the colon"),
        ("    y: 309.6\n", "", r"line 7: waypoints\[2\].y is missing"),
        ("y: 309.6", "x: 309.6", "line 8: the key 'x' is repeated from line 7"),
        ("y: 309.6", "y: 309,6", "line 8: .*decimal point, not a comma"),
        ("y: 309.6", "y: .nan", "line 8: .*finite"),
        ("y: 309.6", "y: 1e999", "line 8: .*finite"),
        ("y: 309.6", "y: 1e300", "line 8: .*-10000000 to 10000000"),
        ("y: 309.6", "y: true", "line 8: .*must be a number"),
        ("y: 309.6", "y:", "line 8: .*is empty"),
        ("    y: 309.6", "\ty: 309.6", "line 8: a tab indents"),
        ("338.7", "338,7", "line 5: a decimal comma"),
        ("[200, 195.1]", "[200, 195.1, 90]", "line 6: .*name the numbers"),
        ("[300, 194.8]", "[300, 194,8]", "line 12: a decimal comma"),
        ("[300, 194.8]", "[200, 194.8]", "line 12: .*two different points"),
        ("[300, 194.8]", "[300, 194.8", "line 13: malformed YAML .*begins in line 12"),
        ("kind: car", "kind: bus", "line 11: .*'bus'. It must be 'car', 'truck'"),
        ("kind: car", "kind: !!python/name:os.getcwd x", "line 11: the tag"),
        ("[7, 0]", "[5, 0]", "line 13: .*5 s follows 6 s"),
        ("speed: 1.4", "speed: -1", r"line 17: actors\[1\].speed: a speed must be 0 to 100"),
        ("speed: 1.4", "speed: 1,4", r"line 17: actors\[1\].speed is '1,4'.*decimal point"),
        ("speed: 1.4", "speed: [1, 4]", "line 17: .*pairs"),
        ("map: Town01", "```", "line 3: a Markdown code fence"),
        ("format: 1", "format: 2", "line 2: format 2 is newer"),
        ("actors:", "---\nactors:", "line 10: a second document"),
        ("map: Town01", "map: &loop [*loop]", "line 3: the alias 'loop'"),
        ("map: Town01", "map: \x00", "line 3: byte 0x00 is not text"),
        (
            "{x: 338.7, y: 226.8,",
            "{x: 200, y: 260,",
            r"line 5: .*\(x: 200.0, y: 260.0\) is off the road",
        ),
        ("yaw: 270", "yaw: 0", "line 5: No lane .* The nearest has yaw 270"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, old, new, message):
    path = saved(tmp_path, "mine.yaml", sample("route.yaml").replace(old, new))
    with pytest.raises(InputError, match=f"mine.yaml, {message}"):
        read_route(path).plan(RoutePlanner(load_map("Town01")), seed=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "is empty"), ("- 1", "not a route file"), ("waypoints: [[1, 2]]", "at least 2")],
)
def test_a_file_without_a_route_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_route(saved(tmp_path, "r.yaml", text))


@pytest.mark.parametrize(
    "name", ["4", "", "missing.yaml", "x" * 5000, "~nobody-here/r", "a\0"], ids=len
)
def test_an_unknown_route_lists_the_built_in_ones(name):
    with pytest.raises(InputError, match=r"no such file.*routes are: 1, 2, 3"):
        read_route(name)


def test_a_folder_or_a_needless_id_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_route(tmp_path)
    with pytest.raises(InputError, match="--route-id"):
        read_route("1", "0")


@pytest.mark.parametrize("name", ["town01", "TOWN1", " Town 1 ", "/Game/Carla/Maps/Town01_Opt"])
def test_town_1_has_many_names(name):
    assert load_map(name) is load_map("Town01")


def test_other_names_are_spelled_as_carla_does():
    assert level_name("carla/maps/town10hd_opt") == "Town10HD_Opt"
    assert town_name("maps/town04_Opt.xodr") == "Town04"
    assert town_name("/Game/Mine/MyMap") == "MyMap"


def test_an_actor_may_be_an_emergency_vehicle(tmp_path):
    actors = "actors: [{kind: emergency, path: [[175, 133.5], [100, 133.5]], speed: 15}]"
    (tmp_path / "route.yaml").write_text(ENDS + actors)
    assert [actor.kind for actor in read_route(tmp_path / "route.yaml").actors] == [Kind.EMERGENCY]
