import json
import math

import numpy as np
import pytest

from benchmarks.by_distance import Plan, Record, Results, drive_all
from benchmarks.long_haul import drive_beside_the_traffic, traffics_forced_braking
from benchmarks.traffic_as_ego import Look, judge, judge_sample
from carla_agent import InputError, Kind
from carla_agent._core.observation import ROAD_USER
from carla_agent._io.run_folder.summary import Summary
from carla_agent._road.lanelet import Lanelet, Neighbour
from carla_agent._road.network import RoadNetwork

ROAD = RoadNetwork(
    [
        Lanelet([(0, 0), (400, 0)], 3.5, 20.0, left=Neighbour(1)),
        Lanelet([(0, 3.5), (400, 3.5)], 3.5, 20.0, right=Neighbour(0)),
    ]
)


def cut_in(*, changes_lane=True, victim_is_the_agent=False):
    """The last row goes at 8 m/s, and from 5 s on into the lane of one who brakes from 15 m/s."""
    looks = []
    for time in np.arange(0.0, 12.0, 0.25).tolist():
        braked = min(max(time - 6.0, 0.0), 1.5)
        x = 10 + 15 * time - 2.5 * braked**2 - 7.5 * max(time - 7.5, 0.0)
        y = 3.5 * (1 - changes_lane * min(max((time - 5.0) / 1.5, 0.0), 1.0))
        rows = [(900.0, 900.0, 0.0), (x, 0.0, 15 - 5 * braked)]
        rows = [*(rows[::-1] if victim_is_the_agent else rows), (68 + 8 * time, y, 8.0)]
        users = [(n, Kind.CAR, x, y, 0, 0, v, 0, 4.7, 2.0) for n, (x, y, v) in enumerate(rows)]
        lanelets = np.array([0, int(y > 1.75)])
        looks.append(Look(time, np.array(users, ROAD_USER), np.zeros(0, np.int8), lanelets))
    return looks


def test_a_driver_who_cuts_in_is_blamed_and_its_victim_is_not():
    metres, (offence,) = judge(ROAD, cut_in(), -1, 100.0)
    assert metres == pytest.approx(8 * 11.75, abs=1)
    assert offence.detail == "car 1 braked at 5.0 m/s² as the car came into its lane"
    assert not judge(ROAD, cut_in(), -2, 100.0).offences


@pytest.mark.parametrize("change", [{"changes_lane": False}, {"victim_is_the_agent": True}])
def test_what_is_not_held_against_a_driver(change):
    assert not judge(ROAD, cut_in(**change), -1, 100.0).offences


def test_a_driver_who_comes_back_elsewhere_has_not_driven_there():
    looks = cut_in(changes_lane=False)
    before = sum(own.metres for own in judge_sample(ROAD, looks, 100.0, 2, 0))
    for look in looks[20:]:
        look.users["id"][-1], look.users["x"][-1] = 7, look.users["x"][-1] + 150
    judged = list(judge_sample(ROAD, looks, 100.0, 2, 0))
    assert len(judged) == 3
    assert sum(own.metres for own in judged) == pytest.approx(before, abs=3)


def record(town, metres, traffic_km, forced):
    names = {"world": "embedded", "map": town, "route": "random", "seed": 0}
    summary = Summary(**names, route_length_m=metres, distance_m=metres)
    counts = {"traffic_km": traffic_km, "traffic_forced_braking": forced}
    return Record(summary=summary, counts=counts, cpu_s=0.0)


def test_the_traffics_rate_weighs_towns_by_the_egos_distance():
    results = Results([record("A", 3000, 10, 1), record("B", 1000, 1000, 0)])
    assert traffics_forced_braking(results) == pytest.approx(7.5)
    assert math.isnan(traffics_forced_braking(Results([record("A", 3000, 0, 0)])))


def test_a_haul_goes_on_where_it_stopped_and_refuses_other_settings(tmp_path):
    plan = Plan(drive_beside_the_traffic, ["Town01"], 0.001, 3, tmp_path, ("run.time_limit_s=15",))
    first = drive_all(plan, 1)
    assert first.total("traffic_km") > 0 and first.total("vehicles_in_range") > 0
    assert drive_all(plan, 1).records == first.records  # its CPU time too, so it was not driven
    more = drive_all(plan._replace(kilometres=first.kilometres + 0.001), 1)
    assert more.records[: len(first.records)] == first.records
    assert [run.seed for run in more.runs] == [3, 4]
    assert json.loads((tmp_path / "Town01/seed3/summary.json").read_text())["outcome"] == "timeout"
    with pytest.raises(InputError, match="other settings"):
        drive_all(plan._replace(settings=()), 1)
