"""Whatever an exporter's habits, its map is the town that it was meant to be."""

import math
from collections import Counter
from itertools import product

import pytest

from carla_agent import DriveOptions, RoutePlanner, drive
from carla_agent._io.opendrive import from_text
from carla_agent._road.bends import USUAL_RADIUS_M
from tests.awkward_maps import Town


@pytest.mark.parametrize("seed", range(12))
def test_lanes_links_and_signals_are_as_meant(seed):
    town = Town(seed)
    road = from_text(town.text, "Awkward", "the test's map")
    planner = RoutePlanner(road, turning_radius=USUAL_RADIUS_M)
    assert road.keeps_left == (town.habits["rule"] == "LHT")

    def place(way, share, lane=0):
        x, y, heading = town.pose(way, share, lane)
        found = road.locate(x, y, heading)[0]
        assert math.dist((x, y), road.pose(*found[:2])[:2]) < 0.3, town.habits
        return found

    if town.habits["error_m"] != 0.3:  # a small step is closed from either side
        for way, share in product(town.ways, (0.01, 0.99)):
            place(way, share)
    for before, after in town.movements:
        route = planner.plan([place(before, 0.2, town.lanes - 1), place(after, 0.8)])
        streets = 0.8 * (before.curve.length + after.curve.length)
        assert streets - 8 < route.length < streets + 45, town.habits
    for index, lanelet in enumerate(road.lanelets):
        for successor in lanelet.successors:
            assert (
                math.dist(road.pose(index, road.length(index))[:2], road.pose(successor, 0)[:2])
                < 0.05
            )
    posted = Counter(way.signal for way in town.ways * town.lanes if way.signal)
    assert Counter(line.kind for line in road.stop_lines) == posted, town.habits
    for way in (way for way in town.ways if way.signal):
        lines = [line for line in road.stop_lines if line.kind == way.signal]
        mouth = town.pose(way, 1.0)[:2]
        assert min(math.dist(mouth, road.pose(s.lanelet, s.position)[:2]) for s in lines) < 6


@pytest.mark.parametrize("seed", range(3))
def test_a_random_route_is_driven_among_traffic(tmp_path, seed):
    (tmp_path / "town.xodr").write_text(Town(seed).text)
    options = DriveOptions("random", seed=seed, map=tmp_path / "town.xodr", traffic=12, walkers=5)
    assert drive(options, tmp_path / "run").clean
