import math
from itertools import pairwise

import pytest

from carla_agent import DriveOptions, drive
from carla_agent._core.errors import InputError
from carla_agent._evaluation.score import score
from carla_agent._io.leaderboard import read_routes
from carla_agent._io.maps import load_map
from carla_agent._io.route_file import read_route
from carla_agent._io.run_folder.frame import Infraction
from carla_agent._navigation.planner import RoutePlanner
from tests.inputs.samples import SAMPLES, sample, saved
from tests.shared_data import data_file

FIRST, SECOND = SAMPLES / "leaderboard_1.xml", SAMPLES / "leaderboard_2.xml"


def test_both_formats_give_the_same_way_and_say_that_scenarios_are_not_played():
    planner = RoutePlanner(load_map("Town01"))
    first, second = read_route(FIRST, 0), read_route(SECOND)
    assert first.plan(planner, 0) == second.plan(planner, 0)
    assert first.plan(planner, 0).length == pytest.approx(288, abs=2)
    assert (first.name, first.id, first.map) == ("leaderboard_1-0", "0", "Town01")
    assert "scenarios are not played" in first.notes[0]
    assert "2 scenarios are not played" in second.notes[0]


def test_the_routes_of_a_town_are_listed():
    assert [route.id for route in read_routes(FIRST)] == ["0", "7"]
    assert [route.id for route in read_routes(FIRST, "maps/town03_Opt.xodr")] == ["7"]
    with pytest.raises(InputError, match=r"no route in Town04.*Town01, Town03"):
        read_routes(FIRST, "town4")


@pytest.mark.parametrize(("id", "problem"), [(None, "holds 2 routes"), ("1", "has no route '1'")])
def test_a_missing_or_unknown_id_lists_the_ids(id, problem):
    with pytest.raises(InputError, match=f"{problem}. Pass one of its ids as --route-id: 0, 7"):
        read_route(FIRST, id)


def test_an_id_cannot_lead_a_run_folder_elsewhere(tmp_path):
    path = saved(tmp_path, "r.xml", sample(SECOND.name).replace('"3"', '"/../x"'))
    assert read_route(path).name == "r-_.._x"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</routes>", "", "line 13, column 1: the XML is cut short"),
        ("</route>", "</rout>", r"line 7, column \d+: malformed XML \(mismatched tag"),
        ('x="88.4"', 'x="88.4" x="1"', "line 6, .*duplicate attribute"),
        ('x="88.4"', 'x="88,4"', "line 6: .*decimal point"),
        ('x="88.4"', 'x="nan"', "line 6: .*finite"),
        ('x="88.4"', 'x="1e30"', "line 6: .*within"),
        ('x="88.4"', "", "line 6: <waypoint> has no attribute 'x'"),
        ('yaw="90.0"', 'yav="90.0"', "line 6: .*Did you mean 'yaw'"),
        ('<waypoint pitch="0', '<waypiont pitch="0', "line 6: .*Did you mean <waypoint>"),
        ('<waypoint pitch="0', '<weather pitch="0', "line 3: route '0' has 1 "),
        ('id="7"', 'id="0"', "line 8: the id '0' is repeated from line 3"),
        ('town="Town01"', 'twon="Town01"', "line 3: .*'town'. Is 'twon'"),
        ("routes>", "OpenDRIVE>", "line 2: the outermost element is 'OpenDRIVE'"),
        ("<routes>", '<!DOCTYPE r [<!ENTITY e "1">]><routes>', "line 2: entities"),
        ("<routes>", '<!DOCTYPE r SYSTEM "r.dtd"><routes>', "line 2: entities"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, old, new, message):
    path = saved(tmp_path, "mine.xml", sample(FIRST.name).replace(old, new))
    with pytest.raises(InputError, match=f"mine.xml, {message}"):
        read_route(path, "0")


def test_the_leaderboards_own_format_2_is_read():
    routes = read_routes(data_file("leaderboard/routes_devtest_v2.xml"))
    assert [route.map for route in routes] == ["Town12", "Town12"]
    assert (routes[0].waypoints[0].x, routes[0].waypoints[0].y) == (983.5, -5382.2)


@pytest.mark.parametrize(
    ("town", "count", "most_detour"),
    [("Town01", 10, 1.1), ("Town03", 20, 1.4), ("Town04", 10, 1.4)],
)
def test_the_training_routes_are_planned_without_loops(town, count, most_detour):
    planner = RoutePlanner(load_map(data_file(f"opendrive/{town}.xodr")))
    requests = read_routes(data_file("leaderboard/routes_training.xml"), town)
    assert len(requests) == count
    for request in requests:
        as_the_crow_flies = sum(
            math.hypot(a.x - b.x, a.y - b.y) for a, b in pairwise(request.waypoints)
        )
        length = request.plan(planner, 0).length
        if request.id == "39":  # one point lies on the wrong lane, and CARLA's planner loops too
            assert length == pytest.approx(4408, rel=0.01)
        else:
            assert 0.99 < length / as_the_crow_flies < most_detour, request.id


@pytest.mark.parametrize("index", range(10))
@pytest.mark.parametrize("is_built_in", [True, False], ids=["built in", "OpenDRIVE"])
def test_the_training_routes_of_town_1_arrive(tmp_path, is_built_in, index):
    routes = data_file("leaderboard/routes_training.xml")
    town = "Town01" if is_built_in else data_file("opendrive/Town01.xodr")
    route_id = read_routes(routes, "Town01")[index].id
    assert drive(DriveOptions(routes, route_id=route_id, map=town, traffic=0), tmp_path).clean


def hit(other, x):
    return Infraction("collision", 0.0, x, 0.0, other=other)


@pytest.mark.parametrize(
    ("infractions", "penalty"),
    [
        ([hit("walker", 0), hit("bicycle", 10), hit("scenery", 20)], 0.5 * 0.6 * 0.65),
        ([hit("scenery", 0), hit("scenery", 0), hit("car", 2.9)], 0.65),
        ([hit("car", 0), hit("car", 2), hit("truck", 4)], 0.6 * 0.6),
        ([Infraction("red_light", 0.0, 0.0, 0.0), hit("car", 1)], 0.7 * 0.6),
        ([Infraction("stop_sign", 0.0, 0.0, 0.0), Infraction("speeding", 0.0, 9.0, 0.0)], 0.8),
    ],
)
def test_penalties_multiply_and_collisions_in_one_place_count_once(infractions, penalty):
    found = score(0.5, 0.0, infractions)
    assert (found.infraction_penalty, found.driving_score) == pytest.approx((penalty, 50 * penalty))


@pytest.mark.parametrize(
    ("completed", "outside", "penalty"), [(1, 0.1, 0.9), (0.4, 0.1, 0.75), (0.1, 0.2, 0), (0, 0, 1)]
)
def test_driving_outside_the_lanes_costs_its_share_of_the_completed_part(
    completed, outside, penalty
):
    assert score(completed, outside, []).infraction_penalty == pytest.approx(penalty)
