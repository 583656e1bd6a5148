import math

import pytest

from carla_agent._behaviour.rules.priority import gives_way
from carla_agent._road.conflicts import BESIDE, CARS, CROSS, DIVERGE, MERGE, TRUCKS
from carla_agent._worlds.embedded.traffic.highway_code import must_yield
from tests.roads import arc, build, crossroads, motorway, roundabout


def conflict(road, own, other):
    rows, first, _ = road.conflicts
    found = [r for r in rows[first[road[own]] : first[road[own] + 1]] if r["other"] == road[other]]
    return found[0] if found else None


@pytest.fixture(params=["agent", "traffic"])
def yields(request):
    """The agent and the embedded traffic each decide by their own code, and must both be right."""

    def decide(road, own, other):
        rows = road.conflicts.rows
        verdicts = gives_way(road) if request.param == "agent" else must_yield(road, rows)
        return verdicts[(rows["lanelet"] == road[own]) & (rows["other"] == road[other])].item()

    return decide


@pytest.mark.parametrize(
    ("signs", "waits", "goes", "kind"),
    [
        ({}, "S straight", "E straight", CROSS),  # right before left
        ({}, "S left", "N straight", CROSS),  # across oncoming traffic
        ({}, "S left", "N right", MERGE),
        ({}, "S right", "W straight", MERGE),  # straight over turning
        ({}, "S left", "E left", CROSS),
        ({"E": "yield"}, "E straight", "S straight", CROSS),
        ({"E": "stop"}, "E straight", "S left", MERGE),
        ({"S": "stop", "N": "stop"}, "S left", "N straight", CROSS),
        ({"E": "light", "S": "light"}, "S straight", "E straight", CROSS),
    ],
)
def test_who_gives_way(yields, signs, waits, goes, kind):
    road = crossroads(signs)
    assert yields(road, waits, goes)
    assert not yields(road, goes, waits)
    assert conflict(road, waits, goes)["kind"] == conflict(road, goes, waits)["kind"] == kind


def test_a_crossing_is_as_long_as_a_car_is_wide():
    row = conflict(crossroads(), "S straight", "E straight")
    assert (row["start"][CARS], row["end"][CARS]) == pytest.approx((10.6, 13.4), abs=0.3)
    assert (row["other_start"][CARS], row["other_end"][CARS]) == pytest.approx((6.6, 9.4), abs=0.3)


def test_nobody_gives_way_where_lanes_part(yields):
    road = crossroads()
    for own, other in [("S left", "S right"), ("S right", "S left")]:
        assert conflict(road, own, other)["kind"] == DIVERGE
        assert not yields(road, own, other)


def test_lanes_that_follow_or_run_beside_each_other_have_no_conflict():
    assert len(motorway().conflicts.rows) == 0
    assert len(motorway(sections=8, length=0.3).conflicts.rows) == 0


def test_an_overpass_is_no_conflict():
    below = {"centre": [(-20, 0, 0), (20, 0, 0)]}
    for height, rows in [(0, 2), (6, 0)]:
        road = build({"below": below, "above": {"centre": [(0, -20, height), (0, 20, height)]}})
        assert len(road.conflicts.rows) == rows


def test_only_a_truck_sweeps_into_the_oncoming_lane_of_a_tight_bend():
    road = build(
        {"inner": {"centre": arc(0, 0, 6, 90, 0)}, "outer": {"centre": arc(0, 0, 10, 0, 90)}}
    )
    row = conflict(road, "inner", "outer")
    assert row["kind"] == BESIDE
    assert row["start"][CARS] == math.inf
    assert row["start"][TRUCKS] < row["end"][TRUCKS]


def test_the_ring_of_a_roundabout_has_priority_though_it_turns(yields):
    assert yields(roundabout(), "entry", "ring 3")


def test_a_way_through_a_junction_is_judged_whole_when_it_is_split(yields):
    road = build(
        {
            "turn 1": {"centre": arc(-10, -10, 12, 0, 25), "successors": ["turn 2"], "junction": 0},
            "turn 2": {
                "centre": arc(-10, -10, 12, 25, 55),
                "successors": ["turn 3"],
                "junction": 0,
            },
            "turn 3": {"centre": arc(-10, -10, 12, 55, 90), "junction": 0},
            "oncoming": {"centre": [(-2, 10), (-2, -10)], "junction": 0},
        }
    )
    for part in ("turn 2", "turn 3"):
        assert yields(road, part, "oncoming")
        assert conflict(road, part, "oncoming")["kind"] == CROSS
