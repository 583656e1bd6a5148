"""The less common parts of OpenDRIVE 1.4 to 1.8, and files that bend the standard."""

import cmath
import math

import pytest

from carla_agent import InputError, RoutePlanner
from carla_agent._io.opendrive import from_text
from carla_agent._road.bends import USUAL_RADIUS_M
from tests.opendrive_files import (
    crossroads,
    cubic,
    document,
    lane,
    limit,
    link,
    road,
    section,
    signal,
)

EAST, WEST = 0.0, math.pi


def read(*parts):
    return from_text(parts[0] if "<?xml" in parts[0] else document(*parts), "Test", "the map")


def on_lane(network, x, y, yaw):
    places = network.locate(x, y, yaw)
    return bool(places) and math.dist(network.pose(*places[0][:2])[:2], (x, y)) < 0.06


def length(network, start, end):
    places = [network.locate(*point)[0] for point in (start, end)]
    return RoutePlanner(network, turning_radius=USUAL_RADIUS_M).plan(places).length


def kph(network, x):
    return round(3.6 * network.lanelets[network.locate(x, -1.75, EAST)[0].lanelet].speed_limit)


def sign(code, s, more=""):
    return f'<signal id="{code}{s}" s="{s}" t="-5" orientation="+" type="{code}" {more}/>'


def test_the_offset_is_zero_before_its_first_record():
    text = road(1, 100, offset=(0.0, 0.02)).replace('<laneOffset s="0"', '<laneOffset s="50"')
    network = read(text)
    assert on_lane(network, 25, -1.75, EAST) and on_lane(network, 90, -0.95, EAST)
    assert not network.remarks


def test_a_lane_with_no_width_takes_no_room():
    network = read(road(1, 50, section(lane(-1, width=None), lane(-2))))
    assert len(network.lanelets) == 1 and on_lane(network, 9, -1.75, EAST)
    assert network.remarks == ("A driving lane has no <width>, and is left out (line 9).",)


def test_borders_are_the_outer_edges():
    borders = [
        lane(n, width=None, inner=cubic("border", 'sOffset="0"', t))
        for n, t in ((-1, -3), (-2, -7), (1, 4))
    ]
    network = read(road(1, 50, section(*borders)))
    assert on_lane(network, 9, -1.5, EAST) and on_lane(network, 9, -5, EAST)
    assert on_lane(network, 9, 2, WEST)


@pytest.mark.parametrize("stated", ["", 'pRange="arcLength"', 'pRange="normalized"'])
@pytest.mark.parametrize("slope", [1, 100])
def test_a_cubic_curve_is_as_long_as_its_road_whatever_its_range(slope, stated):
    terms = f'aU="0" bU="{slope}" cU="0" dU="0" aV="0" bV="0" cV="0" dV="0"'
    network = read(road(1, 100, shape=f"<paramPoly3 {terms} {stated}/>"))
    assert network.length(0) == pytest.approx(100)
    is_wrong = stated and ("arcLength" in stated) != (slope == 1)
    assert bool(network.remarks) == bool(is_wrong)


def test_a_reversed_lane_runs_the_other_way():
    number, text = lane(-2)
    network = read(
        road(1, 50, section(lane(-1), (number, text.replace(">", ' direction="reversed">', 1))))
    )
    assert on_lane(network, 9, -1.75, EAST) and on_lane(network, 9, -5.25, WEST)
    assert not on_lane(network, 9, -5.25, EAST)


def test_a_single_track_is_driven_both_ways():
    track = section(lane(-1, "bidirectional", before=-1, after=-1))
    network = read(
        road(1, 50, track, links=link("successor", "road", 2)), road(2, 50, track, start=50)
    )
    assert length(network, (10, -1.75, EAST), (90, -1.75, EAST)) == pytest.approx(80)
    assert length(network, (90, -1.75, WEST), (10, -1.75, WEST)) == pytest.approx(80)


def test_a_middle_lane_for_both_ways_is_left_out_and_a_slip_lane_is_not():
    network = read(road(1, 50, section(lane(1), lane(-1, "bidirectional"), lane(-2, "slipLane"))))
    assert len(network.lanelets) == 2 and on_lane(network, 9, -5.25, EAST)
    assert "two-way lane" in network.remarks[0]


def test_a_section_for_one_side_leaves_the_other_as_it_goes():
    first = section(lane(1, width=(3.0, 0.01)), lane(-1, after=-1))
    second = section(lane(-1, before=-1), lane(-2), s=50).replace(">", ' singleSide="true">', 1)
    network = read(road(1, 100, first + second))
    assert on_lane(network, 90, 1.95, WEST) and on_lane(network, 90, -5.25, EAST)
    assert length(network, (90, 1.95, WEST), (10, 1.55, WEST)) == pytest.approx(80, abs=0.1)


@pytest.mark.parametrize("by_connection", [False, True])
def test_a_virtual_junction_branches_off_the_middle_of_a_road(by_connection):
    main = '<predecessor elementType="road" elementId="1" elementS="50" elementDir="+"/>'
    turn = road(
        2,
        5 * math.pi,
        section(lane(-1, before=None if by_connection else -1, after=-1)),
        start=50,
        shape='<arc curvature="-0.1"/>',
        junction=9,
        links=main * (not by_connection) + link("successor", "road", 3),
    )
    virtual = f'<connection id="0" type="virtual">{main}{link("successor", "road", 2)}</connection>'
    junction = f'<junction id="9" type="virtual">{virtual * by_connection}</junction>'
    drive = road(3, 40, section(lane(-1)), start=60 - 10j, heading=-math.pi / 2)
    network = read(road(1, 120), turn, drive, junction)
    assert length(network, (10, -1.75, EAST), (58.25, -40, -1.57)) == pytest.approx(83, abs=0.2)
    assert length(network, (10, -1.75, EAST), (110, -1.75, EAST)) == pytest.approx(100)


@pytest.mark.parametrize(
    ("code", "kind"),
    [("R1-1", "stop"), ("r1-2", "yield"), ("1000020", "light"), ("1.000.001", "light")],
)
def test_other_codes_for_lights_and_signs(code, kind):
    assert [line.kind for line in read(road(1, 50, signals=sign(code, 30))).stop_lines] == [kind]


def test_a_signal_may_state_its_meaning():
    stated = sign("B2a", 30).replace(
        "/>", '><semantics><priority type="stop"/></semantics></signal>'
    )
    assert [line.kind for line in read(road(1, 50, signals=stated)).stop_lines] == ["stop"]


def test_a_speed_sign_holds_until_the_next_its_end_or_the_roads_next_limit():
    signs = sign("R2-1", 20, 'value="25"') + sign(274, 60, 'subtype="53"') + sign(278, 100)
    signs += sign(274, 140, 'value="10" unit="m/s"')
    network = read(road(1, 240, signals=signs, extra=limit(70) + limit(90, s=200)))
    assert [kph(network, x) for x in range(10, 240, 40)] == [70, 40, 30, 70, 36, 90]


def test_a_signal_that_holds_nobody_is_told():
    network = read(road(1, 50, signals=signal(7, "206", 30, lanes=(-4, -4))))
    assert not network.stop_lines
    assert network.remarks[0].endswith("names no driving lane, and is left out (signal 7).")


@pytest.mark.parametrize("degrees", [10, 45, -45])
def test_a_corner_between_two_roads_is_rounded(degrees):
    lanes, way = section(lane(-1, after=-1)), cmath.rect(1, math.radians(degrees))
    bent = road(2, 50, lanes, start=50, heading=math.radians(degrees))
    network = read(road(1, 50, lanes, links=link("successor", "road", 2)), bent)
    end = 50 + way * (40 - 1.75j)
    assert length(network, (10, -1.75, EAST), (end.real, end.imag)) == pytest.approx(80, abs=2.5)
    assert abs(network.tables.points["curvature"]).max() < 1 / 6


def test_a_turn_that_ends_in_a_cusp_is_redrawn():
    hook = '<paramPoly3 aU="0" bU="-1" cU="35" dU="-23" aV="0" bV="0" cV="-12" dV="1"/>'
    text = crossroads(None)
    start = text.index("<arc", text.index('<road id="11"'))
    network = read(text[:start] + hook + text[text.index(">", start) + 1 :])
    assert 60 < length(network, (-40, -1.75, EAST), (-1.75, -40, -1.57)) < 80
    assert any("redrawn" in remark for remark in network.remarks)


@pytest.mark.parametrize(
    ("old", "new", "remark"),
    [
        ('connectingRoad="11"', 'connectingRoad="99"', "connection to a road that is missing"),
        ('<signalReference id="100"', '<signalReference id="7"', "signal that is missing"),
        ('length="60.0" junction', 'length="200" junction', "the shorter holds"),
    ],
)
def test_a_loose_end_costs_a_remark_and_not_the_map(old, new, remark):
    network = read(crossroads().replace(old, new, 1))
    assert len(network.lanelets) == 20
    assert len(network.remarks) == 1 and remark in network.remarks[0]


def test_one_senseless_road_among_many_is_left_out_but_not_several():
    roads = [road(number, 50, start=20j * number) for number in range(20)]
    network = read(*roads, road(77, 3e9))
    assert len(network.lanelets) == 40
    assert "road 77" in network.remarks[0]
    with pytest.raises(InputError, match="road 78"):
        read(*roads, road(77, 3e9), road(78, 3e9))


def test_a_fault_is_told_once_however_often_it_occurs(caplog):
    read(*(road(number, 50, section(lane(-2)), start=20j * number) for number in range(3)))
    (warning,) = caplog.messages
    assert warning.startswith("Map Test: A lane number is skipped") and "and 2 more" in warning


@pytest.mark.parametrize("leaves", [True, False])
def test_a_virtual_connection_with_no_road_of_its_own_gets_a_turn(leaves):
    ends = ['elementId="1" elementS="60" elementDir="+"', 'elementId="2" contactPoint="start"']
    before, after = ends if leaves else ends[::-1]
    lanes = '<laneLink from="-1" to="-1"/>' if leaves else '<laneLink from="1" to="-1"/>'
    connection = f"<connection type='virtual'><predecessor {before}/><successor {after}/>{lanes}"
    side = road(2, 50, start=60 - 3.5j, heading=-math.pi / 2)
    network = read(road(1, 120), side, f'<junction id="9">{connection}</connection></junction>')
    way = (
        [(10, -1.75, EAST), (58.25, -40, -1.57)]
        if leaves
        else [(61.75, -40, 1.57), (110, -1.75, EAST)]
    )
    assert length(network, *way) == pytest.approx(84, abs=2)


def test_lanes_that_meet_straight_on_are_not_crossed_over_for_their_links():
    crossed = section(lane(-1, after=-2), lane(-2, after=-1))
    network = read(
        road(1, 50, crossed, links=link("successor", "road", 2)), road(2, 50, crossed, start=50)
    )
    assert [network.points(n)["y"] for n in range(2)] == [
        pytest.approx(-5.25),
        pytest.approx(-1.75),
    ]
    assert network.length(0) == pytest.approx(100)


@pytest.mark.parametrize("side", [1, -1])
def test_a_map_with_no_rule_keeps_to_the_side_that_its_lanes_show(side):
    one_way = section(lane(-1))
    roads = (
        road(1, 50, one_way),
        road(2, 50, one_way, start=50 + 3.5j * (side - 1), heading=math.pi),
    )
    network = read(document(*roads).replace(' rule="RHT"', ""))
    assert network.keeps_left == (side < 0) == bool(network.remarks)


def test_a_sign_of_55_mph_is_not_taken_for_an_old_german_one():
    assert kph(read(road(1, 99, signals=sign("R2-1", 20, 'subtype="55"'))), 50) == 89


def test_a_map_that_crashes_carlas_reader_never_reaches_a_server(tmp_path):
    pytest.importorskip("carla")
    from carla_agent._worlds.carla.connection import opendrive_of

    (tmp_path / "good.xodr").write_text(text := document(road(1, 100)))
    (tmp_path / "late.xodr").write_text(text.replace('<laneOffset s="0"', '<laneOffset s="50"'))
    assert opendrive_of(tmp_path / "good.xodr") == text
    with pytest.raises(InputError, match=r"late\.xodr: CARLA's own reader fails"):
        opendrive_of(tmp_path / "late.xodr")
