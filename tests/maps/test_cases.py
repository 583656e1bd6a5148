"""Small maps and route files, each with a fault that public ones have."""

from pathlib import Path

import pytest

from carla_agent import DriveOptions, InputError, RoutePlanner, drive, load_map
from carla_agent._io.route_file import read_route
from carla_agent._io.run_folder.reader import Run
from tests.shared_data import data_file

CASES = Path(__file__).parent / "cases"


def driven(out, name, **options):
    where = {"route": "random", "map": CASES / name} if ".xodr" in name else {"route": CASES / name}
    summary = drive(DriveOptions(**{"traffic": 0, **where, **options}), out)
    assert summary.clean
    run = Run(out)
    return summary, [run.frame_at(t / 4).truth.ego for t in range(int(4 * summary.sim_time_s))]


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("turnaround.xodr", None),
        ("polyline_bend.xodr", "corners or steps"),
        ("lane_border.xodr", "<border>"),
        ("lane_number_gap.xodr", "number is skipped"),
        ("road_shorter_than_geometry.xodr", "the shorter holds"),
        ("comment_first.xodr", None),
        ("link_gap.yaml", "bent to meet"),
        ("inside_weather.xml", None),
        ("far_waypoint.xml", "19 m from the nearest lane"),
    ],
)
def test_it_is_driven_and_a_repair_is_told_once(tmp_path, caplog, name, warning):
    driven(tmp_path, name)
    assert len(caplog.messages) == bool(warning)
    assert not warning or warning in caplog.messages[0]


def test_a_way_that_needs_a_hairpin_is_refused_with_its_place(tmp_path):
    route = tmp_path / "back.yaml"
    route.write_text("waypoints: [{x: 10, y: 1.8}, {x: 10, y: -1.8}]")
    with pytest.raises(
        InputError, match=r"can't steer .* the bend at \(x: [78]\d\.\d, .* needs 4.3 m"
    ):
        drive(DriveOptions(route, map=CASES / "turnaround.xodr"), tmp_path / "run")


def test_a_light_from_carlas_converter_holds_its_lane():
    road = load_map(CASES / "osm_light.xodr")
    (line,) = road.stop_lines
    assert (line.kind, line.signal) == ("light", "7")
    assert road.pose(line.lanelet, line.position)[:2] == pytest.approx((99.5, -1.75))


def test_the_car_stops_at_a_sign_that_shares_its_id(tmp_path):
    _, states = driven(tmp_path, "same_sign_id.yaml")
    assert min(ego.speed for ego in states if 90 < ego.x < 98) < 0.1


def test_a_speed_sign_holds_from_where_it_stands(tmp_path):
    _, states = driven(tmp_path, "speed_sign.xodr")
    assert 28 < 3.6 * max(ego.speed for ego in states if ego.x > 20) < 30.5


def test_a_change_is_squeezed_in_between_two_junctions(tmp_path):
    summary, _ = driven(tmp_path, "town10_loop.xml", map=data_file("opendrive/Town10HD.xodr"))
    assert summary.route_length_m == pytest.approx(66, abs=2)
    assert summary.distance_m < 70
    assert summary.sim_time_s < 60  # with one red light


def test_traffic_leaves_a_small_roundabout(tmp_path):
    driven(tmp_path, "small_roundabout.xodr", traffic=10, seed=1)


def test_long_roads_that_merge_have_room_for_traffic(tmp_path):
    driven(tmp_path, "no_room.xodr", traffic=40)


def test_a_leg_that_goes_round_the_block_is_remarked_on(tmp_path, caplog):
    route = tmp_path / "back.yaml"
    route.write_text("waypoints:\n- {x: 200, y: 129.5}\n- {x: 250, y: 129.5}")
    assert read_route(route, None).plan(RoutePlanner(load_map("Town01")), 0).length > 500
    (warning,) = caplog.messages
    assert "back.yaml, line 3: The route takes about" in warning
    assert "50 m apart" in warning
