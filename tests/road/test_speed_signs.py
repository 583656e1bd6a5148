"""Speed signs, and the limits that follow from them."""

import pytest

from carla_agent._io.opendrive import from_text
from tests.opendrive_files import (
    crossroads,
    document,
    lane,
    limit,
    road,
    section,
    signal,
    speed_object,
)

EAST, NORTH, WEST, SOUTH = 0.0, 1.57, 3.14, -1.57


def read(text, **options):
    return from_text(text, "Town", "the test's map", **options)


def kph_at(network, x, y, yaw):
    return round(network.lanelets[network.locate(x, y, yaw)[0].lanelet].speed_limit * 3.6)


def signs_of(network):
    return sorted(
        (sign.signal, *(round(v, 1) for v in network.pose(sign.lanelet, sign.position)[:2]), kph)
        for sign in network.speed_signs
        for kph in [round(sign.limit * 3.6)]
    )


def with_signs(text, **by_road):
    for name, signs in by_road.items():
        start = text.index("<signals>", text.index(f'<road id="{name[4:]}"'))
        text = text[:start] + signs + text[start:]
    return text


SIGNS = speed_object(1, 60, 50) + speed_object(2, 120, 150, "+", "Speed_STATIC_")
THREE_LANES = document(road(1, 200, section(lane(1), lane(-1), lane(-2)), extra=limit(80) + SIGNS))


@pytest.mark.parametrize("sign_limits", [False, True])
def test_an_object_gives_a_sign_on_each_lane_of_its_side(sign_limits):
    assert signs_of(read(THREE_LANES, sign_limits=sign_limits)) == [
        ("1", 50.0, -5.2, 60),
        ("1", 50.0, -1.8, 60),
        ("2", 150.0, 1.8, 120),
    ]


def test_to_carla_a_signal_of_type_274_is_in_kph_and_holds_where_it_is_referred_to():
    sign = signal(5, "274", 20, lanes=(-1, -1)).replace(" type=", ' value="70" unit="mph" type=')
    text = document(road(1, 90, signals=sign + signal(5, None, 60, lanes=(1, 1))))
    assert [kph for *_, kph in signs_of(read(text))] == [113, 113]
    network = read(text, sign_limits=True)
    assert signs_of(network) == [("5", 20.0, -1.8, 70), ("5", 60.0, 1.8, 70)]
    assert not network.stop_lines


def test_the_roads_limits_are_the_default_and_hold_where_a_map_has_no_signs():
    assert kph_at(read(THREE_LANES), 100, -2, EAST) == 80
    assert kph_at(read(crossroads(), sign_limits=True), -40, -2, EAST) == 36


def test_a_limit_begins_at_its_sign_and_is_30_before_any():
    network = read(THREE_LANES, sign_limits=True)
    assert [kph_at(network, x, -5, EAST) for x in (49, 51, 199)] == [30, 60, 60]
    assert [kph_at(network, x, 2, WEST) for x in (151, 149, 1)] == [30, 120, 120]


@pytest.mark.parametrize("s", [20, 59.5])
def test_past_a_junction_the_limit_is_that_of_the_straightest_way_in(s):
    text = with_signs(crossroads(), road0=speed_object(1, 90, s), road1=speed_object(2, 50, s))
    network = read(text, sign_limits=True)
    assert kph_at(network, -12, -2, EAST) == (90 if s == 20 else 30)
    assert kph_at(network, 40, -2, EAST) == 90
    assert kph_at(network, 2, 40, NORTH) == 50
    assert kph_at(network, -2, -40, SOUTH) == 30


def test_between_equally_straight_ways_the_lowest_limit_holds():
    text = with_signs(crossroads(), road0=speed_object(1, 90, 9), road2=speed_object(2, 60, 9))
    straight_on = text.index('<road id="17"')  # from the south, so that only turns lead north
    text = text[:straight_on] + text[straight_on:].replace('"driving"', '"none"', 1)
    assert kph_at(read(text, sign_limits=True), 2, 40, NORTH) == 60


def test_a_lane_that_opens_has_the_limit_of_the_one_beside_it():
    lanes = section(lane(-1, after=-1)) + section(lane(-1, before=-1), lane(-2), s=100)
    network = read(document(road(1, 200, lanes, extra=speed_object(1, 90, 50))), sign_limits=True)
    assert kph_at(network, 150, -5, EAST) == 90
