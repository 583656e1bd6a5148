import math

import numpy as np
import pytest
import shapely
from commonroad.geometry.shape import Circle, Polygon, Rectangle, ShapeGroup

from carla_agent._commonroad.centre_lines import SHIFT_M, smoothed
from carla_agent._commonroad.shapes import area_of, covering_boxes, outlines
from carla_agent._core.errors import InputError
from carla_agent._core.observation import Kind
from tests.common_road.made_up import (
    Made,
    between,
    circle,
    goal,
    on_lanelet,
    overtaking,
    polygon,
    rectangle,
    tag,
)


def limits(problem):
    return {lanelet.name: round(lanelet.speed_limit, 1) for lanelet in problem.road.lanelets}


def test_both_formats_give_the_same_problem(tmp_path):
    old, new = (overtaking(version).converted(tmp_path) for version in ("2018b", "2020a"))
    assert (old.ego, old.goals, old.steps) == (new.ego, new.goals, 60)
    assert (old.road.tables.points == new.road.tables.points).all()
    assert (old.obstacles.occupancies.boxes == new.obstacles.occupancies.boxes).all()
    assert new.road.lanelets[0].left.lanelet == 1 and new.road.lanelets[1].right.lanelet == 0


def test_a_coarse_bend_becomes_smooth_and_stays_in_its_lane(tmp_path):
    problem = Made().fork().problem(goal(30, 30)).converted(tmp_path)
    road = problem.road
    assert np.abs(road.points(2)["curvature"]).max() < 1.5 / 15  # its corners were 0.2 1/m
    for edge in road.edges(2):
        assert shapely.distance(problem.area, shapely.points(edge[3:-3])).max() < 0.02
    for one, other in ((0, 1), (0, 2), (2, 3)):
        end, start = road.pose(one, road.length(one)), road.pose(other, 0.0)
        assert math.dist(end[:2], start[:2]) < 1e-6 and abs(end.yaw - start.yaw) < 0.1


def test_a_turn_does_not_bend_the_way_straight_on(tmp_path):
    road = Made().fork().problem(goal(30, 30)).converted(tmp_path).road
    assert max(np.abs(road.points(lanelet)["y"]).max() for lanelet in (0, 1)) < 1e-6


def test_a_trembling_line_becomes_straight():
    noise = np.random.default_rng(1).normal(0, 0.04, 100)
    (line,) = smoothed([np.column_stack([2.0 * np.arange(100), noise])], [()])
    assert np.abs(np.diff(line[:, 1], 2)).max() < 0.002


def test_a_ring_is_smoothed_all_the_way_round():
    corners = 20 * np.exp(2j * np.pi * np.arange(13) / 12)
    drawn = np.column_stack([corners.real, corners.imag])
    (ring,) = smoothed([drawn], [(0,)])
    assert math.dist(ring[0], ring[-1]) < 1e-6
    assert shapely.distance(shapely.LineString(drawn), shapely.points(ring)).max() < 1.3 * SHIFT_M


def test_a_sign_holds_on_the_lanelets_after_it(tmp_path):
    made = Made().fork(tag("trafficSignRef", ref=50)).speed_sign(50, 8.3)
    problem = made.problem(goal(30, 30)).converted(tmp_path)
    assert limits(problem) == {"1": 8.3, "2": 8.3, "3": 8.3, "4": 8.3}


@pytest.mark.parametrize(
    ("country", "code", "speed"),
    [("DEU", 278, 8.3), ("DEU", 274.2, 8.3), ("DEU", 282, None), ("BEL", 278, 8.3)],
)
def test_a_sign_that_ends_a_limit_is_no_limit(tmp_path, country, code, speed):
    made = Made(country=country).speed_sign(50, 8.3).speed_sign(51, speed, code).speed_sign(52, 5)
    for id, signs in enumerate([[50], [], [51], [], [51, 52], []], 1):
        refs = (tag("trafficSignRef", ref=sign) for sign in signs)
        made.lanelet(id, [(20 * id - 30, 0), (20 * id - 10, 0)], *refs, successors=[id + 1])
    problem = made.problem(goal(30, 30)).converted(tmp_path)
    assert list(limits(problem).values()) == [8.3, 8.3, 13.9, 13.9, 5, 5]


def test_a_sign_whose_speed_is_no_number_is_named(tmp_path):
    made = Made().fork(tag("trafficSignRef", ref=50)).speed_sign(50, "30 km/h")
    with pytest.raises(InputError, match="sign 50 has the speed '30 km/h'"):
        made.problem(goal(30, 30)).converted(tmp_path)


@pytest.mark.parametrize(
    ("tags", "speed", "limit"),
    [("urban", 5, 13.9), ("highway", 5, 36.1), ("", 5, 13.9), ("urban", 20, 20.0)],
)
def test_without_a_sign_the_limit_fits_the_kind_of_road(tmp_path, tags, speed, limit):
    made = Made("2018b", tags=tags).two_lanes().problem(goal(30, 30), speed=speed)
    assert limits(made.converted(tmp_path)) == {"1": limit, "2": limit}


def test_pavements_and_links_to_missing_lanelets_are_left_out(tmp_path):
    made = Made().lanelet(1, [(-10, 0), (90, 0)], successors=(77,))
    made.lanelet(2, [(-10, 5), (90, 5)], kind="sidewalk").problem(goal(30, 30))
    (lanelet,) = made.converted(tmp_path).road.lanelets
    assert (lanelet.name, lanelet.successors) == ("1", ())


def test_a_light_holds_while_it_is_red(tmp_path):
    made = Made().fork(tag("trafficLightRef", ref=60))
    made.light(60, ("green", 10), ("yellow", 5), ("red", 15), ("redYellow", 5))
    holds = made.problem(goal(60, 60), step=5).converted(tmp_path).holds
    rows = holds[["lanelet", "position", "start", "end"]].tolist()
    assert np.allclose(rows, [(0, 40, 1.0, 3.0), (0, 40, 4.5, 5.6)])


def test_an_arrow_holds_only_those_who_turn(tmp_path):
    made = Made().fork(tag("trafficLightRef", ref=60)).light(60, ("red", 99), direction="left")
    (hold,) = made.problem(goal(60, 60)).converted(tmp_path).holds
    assert (hold["lanelet"], hold["position"]) == (2, pytest.approx(0.0, abs=1e-6))


def test_obstacles_are_there_only_in_their_own_time(tmp_path):
    made = (
        Made().two_lanes().parked(10, 50, 0).moving(11, 20, 3.5, 4.0, 20, kind="bicycle", first=8)
    )
    occupancies = made.problem(goal(30, 30), step=5).converted(tmp_path).obstacles.occupancies
    assert occupancies.tracks.tolist() == [(10, Kind.SCENERY), (11, Kind.BICYCLE)]
    parked, bicycle = occupancies.boxes
    assert parked["present"].all() and (parked["x"] == 50).all() and not parked["vx"].any()
    assert np.flatnonzero(bicycle["present"]).tolist() == list(range(3, 16))
    assert np.allclose(bicycle["vx"][3:16], 4.0) and bicycle["x"][3] == 20


def test_a_set_based_prediction_covers_each_step_of_its_intervals(tmp_path):
    sets = [
        (between("time", 1, 10), rectangle(10, 2, 30, 0)),
        (between("time", 10, 20), polygon((40, -1), (50, -1), (45, 1))),
    ]
    made = Made().two_lanes().uncertain(10, 25, 0, sets).problem(goal(30, 30))
    (areas,) = made.converted(tmp_path).obstacles.areas
    assert [areas[step].area for step in (0, 1, 9, 10, 11, 20)] == [9, 20, 20, 30, 10, 10]
    assert areas[21] is None


BEND = shapely.Point(0, 0).buffer(32) - shapely.Point(0, 0).buffer(28) & shapely.box(0, 0, 40, 40)


@pytest.mark.parametrize(
    ("shape", "slack"),
    [
        (Rectangle(4, 2, np.array([1.0, 2.0]), 0.7), 1e-9),
        (Circle(0.3, np.array([5.0, 5.0])), 0.15),
        (Circle(2.0), 0.15),
        (Polygon(np.array([(0, 0), (8, 0), (8, 2), (2, 2), (2, 8), (0, 8)])), 0.7),
        (Polygon(np.array(BEND.exterior.coords)), 0.4),
        (ShapeGroup([Circle(0.3), Rectangle(4, 2, np.array([9.0, 0.0]))]), 0.15),
    ],
    ids=["rectangle", "walker", "circle", "corner", "bend", "group"],
)
def test_boxes_cover_any_shape_tightly(shape, slack):
    area = area_of(shape, outer=True)
    cover = shapely.union_all(outlines(np.array(covering_boxes(shape))))
    assert cover.buffer(0.011).covers(area)  # which itself lies around a circle
    assert area.buffer(slack).covers(cover)


@pytest.mark.parametrize(
    "place",
    [
        rectangle(2, 1.5, 60, 0.9),
        rectangle(10, 2, 42, 6, yaw=0.9),
        circle(1.5, 45, 40),
        polygon((50, -1), (70, -1), (70, 1)),
        on_lanelet(3),
    ],
    ids=["off centre", "in the bend", "circle", "triangle", "lanelet"],
)
def test_spans_lie_inside_the_goal(tmp_path, place):
    problem = Made().fork().problem(goal(20, 30, place)).converted(tmp_path)
    (lanes,), (target,) = problem.goals, problem.targets
    assert lanes.time == pytest.approx((2.0, 3.0)) and lanes.spans
    for span in lanes.spans:
        for position in np.linspace(span.start, span.end, 9):
            for offset in span.offset:
                pose = problem.road.pose(span.lanelet, position, offset)
                assert target.area.contains(shapely.Point(pose[:2]))


def test_several_goals_keep_their_own_conditions(tmp_path):
    goals = goal(0, 30, on_lanelet(2), (5, 15), (-0.2, 0.2)), goal(40, 50)
    first, second = Made().two_lanes().problem(*goals).converted(tmp_path).goals
    assert first.time == pytest.approx((0.1, 3.0)) and first.speed == pytest.approx((5.2, 14.8))
    assert [(span.lanelet, span.heading) for span in first.spans] == [
        (1, pytest.approx((-0.18, 0.18)))
    ]
    assert second.spans == () and second.speed == (0.0, math.inf)


def test_a_crack_between_neighbours_is_road_and_an_island_is_not(tmp_path):
    made = Made().lanelet(1, [(-10, 0), (90, 0)], tag("adjacentLeft", ref=2, drivingDir="same"))
    made.lanelet(2, [(-10, 3.55), (90, 3.55)], tag("adjacentRight", ref=1, drivingDir="same"))
    made.lanelet(3, [(-10, -3.55), (90, -3.55)]).problem(goal(30, 30))
    area = made.converted(tmp_path).area
    assert shapely.contains_xy(area, 20, [1.775, -1.775]).tolist() == [True, False]
