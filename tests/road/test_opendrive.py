"""Importing small OpenDRIVE files that are written here."""

import math
from itertools import combinations

import numpy as np
import pytest
import shapely

from carla_agent._io.opendrive import from_carla_map, read_opendrive
from tests import opendrive_files as xodr
from tests.opendrive_files import crossroads, document, lane, limit, link, mark, road, section


@pytest.fixture
def load(tmp_path):
    def load(*parts):
        path = tmp_path / "Test.xodr"
        path.write_text(parts[0] if parts[0].startswith("<?xml") else document(*parts))
        return read_opendrive(path)

    return load


def lanelet_at(network, x, y, yaw=None):
    return network.lanelets[network.locate(x, y, yaw)[0].lanelet]


SHAPES = [
    "<line/>",
    '<arc curvature="-0.04"/>',
    '<spiral curvStart="0" curvEnd="0.05"/>',
    '<spiral curvStart="0.03" curvEnd="-0.02"/>',
    '<poly3 a="0" b="0" c="0.004" d="-0.00005"/>',
    '<paramPoly3 aU="0" bU="40" cU="0" dU="-1" aV="0" bV="0" cV="14" dV="-5" pRange="normalized"/>',
    '<paramPoly3 aU="0" bU="1" cU="0" dU="0" aV="0" bV="0" cV="0.004" dV="0" pRange="arcLength"/>',
]


@pytest.mark.parametrize("rule", ["RHT", "LHT"])
@pytest.mark.parametrize("shape", SHAPES)
def test_lanes_lie_on_carlas_waypoints(shape, rule):
    carla = pytest.importorskip("carla")
    lanes = section(lane(1), lane(-1, "shoulder", width=(0.7,)), lane(-2, width=(3.0, 0.02)))
    profiles = {"elevation": (2.0, 0.05), "offset": (0.5, 0.01)}
    text = document(
        road(1, 40, lanes, start=5 - 8j, heading=0.7, shape=shape, rule=rule, **profiles)
    )
    theirs = carla.Map("Carla/Maps/Bend", text)
    network = from_carla_map(theirs)
    assert network.name == "Bend"
    waypoints = theirs.generate_waypoints(1.0)
    assert len(waypoints) >= 78
    for waypoint in waypoints:
        at, yaw = waypoint.transform.location, -math.radians(waypoint.transform.rotation.yaw)
        place = network.locate(at.x, -at.y, yaw)[0]
        assert math.dist(network.pose(*place[:2])[:3], (at.x, -at.y, at.z)) < 0.05


def test_a_crossroads_has_twelve_ways_that_join_its_arms(load):
    network = load(crossroads())
    assert network.name == "Test"
    assert sum(lanelet.junction >= 0 for lanelet in network.lanelets) == 12
    assert len(lanelet_at(network, -30, -1.75).successors) == 3
    assert lanelet_at(network, -30, 1.75).successors == ()
    for index, lanelet in enumerate(network.lanelets):
        for successor in lanelet.successors:
            end, start = network.pose(index, network.length(index)), network.pose(successor, 0)
            assert math.dist(end[:3], start[:3]) < 0.01


def test_a_junction_takes_the_lower_limit_of_the_roads_that_it_joins(load):
    network = load(crossroads())
    assert lanelet_at(network, 1.75, -40).speed_limit == pytest.approx(40 / 3.6)
    ways = [network.lanelets[way] for way in lanelet_at(network, 1.75, -40).successors]
    assert sorted(3.6 * way.speed_limit for way in ways) == pytest.approx([36, 36, 40])


def test_limits_change_along_a_road_and_a_lanes_own_comes_first(load):
    slow = lane(-2, inner='<speed sOffset="0" max="5"/>')
    limits = limit(25, "mph") + limit("no limit", s=50)
    network = load(road(1, 100, section(lane(-1), slow), extra=limits), road(2, 50, start=50j))
    found = [lanelet_at(network, *at).speed_limit for at in [(9, -2), (60, -2), (60, -5), (9, 48)]]
    assert found == pytest.approx([11.176, 130 / 3.6, 5, 50 / 3.6])


def test_lanelets_are_cut_where_a_marking_changes_and_only_there(load):
    paint = mark("broken") + mark("broken", 20) + mark("solid", 60)
    network = load(road(1, 100, section(lane(1), lane(-1, inner=paint), lane(-2))))
    assert sorted(network.tables.lanes["length"]) == pytest.approx([40] * 3 + [60] * 3)
    assert lanelet_at(network, 30, -1.75).right.may_cross
    assert not lanelet_at(network, 80, -5.25).left.may_cross
    for index, lanelet in enumerate(network.lanelets):
        for side in filter(None, (lanelet.left, lanelet.right)):
            assert network.length(side.lanelet) == pytest.approx(network.length(index))


@pytest.mark.parametrize(
    ("paint", "change", "from_the_right", "from_the_left"),
    [
        ("broken", "none", True, True),
        ("solid solid", "none", False, False),
        ("solid broken", "none", True, False),
        ("broken solid", "none", False, True),
        ("solid", "increase", True, False),
        ("none", "both", True, True),
        ("curb", "none", False, False),
    ],
)
def test_the_centre_line_may_be_crossed_from_its_broken_side(
    load, paint, change, from_the_right, from_the_left
):
    network = load(road(1, 50, section(lane(1), lane(-1), centre=mark(paint, change=change))))
    right, left = lanelet_at(network, 9, -1.75).left, lanelet_at(network, 9, 1.75).left
    assert (right.same_direction, left.same_direction) == (False, False)
    assert (right.may_cross, left.may_cross) == (from_the_right, from_the_left)


@pytest.mark.parametrize("side", [1, -1])
def test_a_double_line_between_lanes_is_listed_from_the_inside_out(load, side):
    network = load(road(1, 50, section(lane(side, inner=mark("solid broken")), lane(2 * side))))
    assert not lanelet_at(network, 9, 1.75 * side).right.may_cross
    assert lanelet_at(network, 9, 5.25 * side).left.may_cross


def test_a_median_parts_the_two_directions(load):
    network = load(road(1, 50, section(lane(1), lane(-1, "median", width=(2.0,)), lane(-2))))
    assert [lanelet.left for lanelet in network.lanelets] == [None, None]


def test_roads_and_sections_that_only_go_on_make_one_lanelet(load):
    through = section(lane(1, before=1, after=1), lane(-1, before=-1, after=-1))
    later = through.replace('<laneSection s="0.0"', '<laneSection s="20"')
    turned = section(lane(1, after=-1), lane(-1, after=1))
    network = load(
        road(1, 50, through + later, links=link("successor", "road", 2)),
        road(2, 0.001, section(lane(1), lane(-1)), start=50),
        road(
            3, 30, turned, start=80.001, heading=math.pi, links=link("successor", "road", 2, "end")
        ),
    )
    assert network.tables.lanes["length"] == pytest.approx([80, 80], abs=0.01)
    assert [lanelet.left.lanelet for lanelet in network.lanelets] == [1, 0]


@pytest.mark.parametrize(("sideways", "joins"), [(0.4, True), (3.5, True), (15.0, False)])
def test_a_step_between_roads_is_closed_and_a_far_jump_is_no_link(load, sideways, joins):
    network = load(
        road(1, 50, section(lane(-1, after=-1)), links=link("successor", "road", 2)),
        road(2, 50, section(lane(-1)), start=50 + sideways * 1j, extra=limit(30)),
    )
    assert network.lanelets[0].successors == ((1,) if joins else ())
    assert (
        math.dist(network.pose(0, network.length(0))[:2], network.pose(1, 0)[:2]) < 0.01
    ) == joins
    assert len(network.remarks) == (sideways > 1)


def test_a_link_to_a_road_outside_the_file_is_a_dead_end(load):
    network = load(road(1, 50, section(lane(-1, after=-1)), links=link("successor", "road", 9)))
    assert network.lanelets[0].successors == ()


def test_a_ring_road_leads_back_to_itself(load):
    lanes, links = section(lane(-1, after=-1)), link("successor", "road", 1)
    network = load(road(1, 40 * math.pi, lanes, shape='<arc curvature="0.05"/>', links=links))
    assert [lanelet.successors for lanelet in network.lanelets] == [(0,)]


def test_a_closing_lane_ends_where_a_car_no_longer_fits(load):
    network = load(road(1, 100, section(lane(-1), lane(-2, width=(4.0, -0.04)))))
    wide = network.locate(10, -5.3)[0].lanelet
    assert network.length(wide) == pytest.approx(50, abs=0.5)
    assert network.lanelets[wide].successors == ()
    assert network.lanelets[wide].left.may_cross
    assert lanelet_at(network, 80, -1.75).right is None


def test_an_overpass_does_not_meet_the_road_below(load):
    network = load(road(1, 100), road(2, 100, start=50 - 50j, heading=math.pi / 2, elevation=(6,)))
    assert {network.pose(*place).z for place in network.locate(50, 0, z=6.2)} == {6}
    assert len(network.conflicts.rows) == 0


def test_pavements_run_beside_the_road(load):
    pavements = load(crossroads()).pavements
    assert [pavement.width for pavement in pavements] == [3.0] * 8
    assert np.abs(pavements[0].centre[:, 1]) == pytest.approx(5.0)


@pytest.mark.parametrize(
    ("code", "kind"), [(xodr.LIGHT, "light"), (xodr.STOP, "stop"), (xodr.YIELD, "yield")]
)
def test_signals_hold_each_arm_once_just_before_the_junction(load, code, kind):
    network = load(crossroads(code))
    assert [line.kind for line in network.stop_lines] == [kind] * 4
    assert len({line.id for line in network.stop_lines}) == 4
    for line in network.stop_lines:
        x, y, _, _ = network.pose(line.lanelet, line.position)
        arm = int(line.signal) - 100
        assert complex(x, y) / 1j**arm == pytest.approx(-xodr.HALF_JUNCTION - 0.5 - 1.75j)


@pytest.mark.parametrize(
    ("controllers", "phases"),
    [
        ([(2,), (0,), (3,), (1,)], [{2}, {0}, {3}, {1}]),
        ([(0, 2), (1, 3)], [{0, 2}, {1, 3}]),
        ([(0, 1, 2, 3)], [{0, 2}, {1, 3}]),
        ([], [{0}, {1}, {2}, {3}]),
    ],
)
def test_phases_follow_the_controllers_but_never_cross(load, controllers, phases):
    lines = load(crossroads(controllers=controllers)).stop_lines
    assert len({line.junction for line in lines}) == 1
    found = [{int(s.signal) - 100 for s in lines if s.phase == n} for n in range(len(phases))]
    assert sorted(map(sorted, found)) == sorted(map(sorted, phases))
    if len(controllers) > 1:
        assert found == phases


def test_a_line_is_set_back_until_the_waiting_car_is_clear_of_crossing_traffic(load):
    network = load(crossroads(half=3.6))
    centres = [shapely.LineString(np.asarray(own.centre)[:, :2]) for own in network.lanelets]
    for one, other in combinations(network.stop_lines, 2):
        front = shapely.Point(network.pose(one.lanelet, one.position)[:2])
        assert network.length(one.lanelet) - one.position > 0.5
        assert all(
            front.distance(centres[way]) > 2.5 for way in network.lanelets[other.lanelet].successors
        )


def test_a_signal_without_lanes_holds_the_traffic_that_it_faces(load):
    signals = xodr.signal(7, xodr.LIGHT, 30, orientation="-") + xodr.signal(8, "274", 10)
    network = load(road(1, 100, signals=signals))
    (line,) = network.stop_lines
    assert network.pose(line.lanelet, line.position)[:2] == pytest.approx((30, 1.75))


def test_a_painted_stop_is_a_stop_sign_at_the_junction(load):
    paint = '<objects><object id="7" name="Stencil_STOP" s="55" t="-1.7"/></objects>'
    network = load(crossroads(None).replace("<planView>", paint + "<planView>", 1))
    (line,) = network.stop_lines
    assert line.kind == "stop"
    assert network.pose(line.lanelet, line.position)[:2] == pytest.approx((-11.5, -1.75))
