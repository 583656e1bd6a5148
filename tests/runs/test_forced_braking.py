"""The referee on made-up motion in which somebody brakes: is it held against the ego?"""

import math

import numpy as np
import pytest

from carla_agent._core.observation import ROAD_USER, EgoState, Kind, Light, Observation, Vehicle
from carla_agent._core.settings.run import RunSettings
from carla_agent._evaluation.referee.referee import Referee
from carla_agent._navigation.route import Route
from carla_agent._road.lanelet import StopLine
from tests.embedded.test_drivers import EGO, WATCHED, Stage
from tests.roads import arc, build, crossroads, motorway, roundabout
from tests.runs.test_referee import STREET

TIMES = np.arange(0, 14, 0.05)
G, R = Light.GREEN, Light.RED


def on(road, lanes, start, speeds, aside=((0, 0),), kind=Kind.CAR):
    """A row a tick of one who follows lanes. `speeds` and `aside` (to the left) are over time."""
    lanelets = [road[lane] for lane in lanes]
    starts = np.cumsum([0, *map(road.length, lanelets)])
    speed, offset = (np.interp(TIMES, *np.transpose(pairs)) for pairs in (speeds, aside))
    rows = np.zeros(len(TIMES), ROAD_USER)
    for row, along, *own in zip(
        rows, start + 0.05 * speed.cumsum(), speed, offset, np.gradient(offset, 0.05), strict=True
    ):
        forward, left, sideways = own
        part = min(np.searchsorted(starts, along, "right"), len(lanelets)) - 1
        row["x"], row["y"], _, yaw = road.pose(lanelets[part], along - starts[part], left)
        row["yaw"] = yaw + math.atan2(sideways, forward)
        row["vx"], row["vy"] = math.hypot(forward, sideways) * np.array(
            [math.cos(row["yaw"]), math.sin(row["yaw"])]
        )
    rows["kind"] = kind
    rows["length"], rows["width"] = (0.5, 0.5) if kind == Kind.WALKER else (4.5, 2.0)
    return rows


def judge(road, ego, *others, lights=(), seconds=13.9):
    route = Route((0,), 0.0, road.length(0), road.length(0))
    referee = Referee(road, route, Vehicle(), RunSettings(time_limit_s=seconds))
    colours = np.array(lights or [Light.OFF] * len(road.stop_lines), np.int8)
    for time, own, users in zip(TIMES, ego, np.column_stack(others), strict=True):
        users["id"] = 7 + np.arange(len(users))
        state = EgoState(own["x"], own["y"], own["yaw"], math.hypot(own["vx"], own["vy"]))
        referee.watch(Observation(time, state, users, colours))
        if referee.outcome:
            break
    return referee


def forced(*arguments, **options):
    found = judge(*arguments, **options).infractions
    assert not [own for own in found if own.kind == "collision"]
    return [own.detail for own in found if own.kind == "forced_braking"]


def brakes(strength=5.0, speed=11.0, to=0.0, at=5.0):
    return [(at, speed), (at + (speed - to) / strength, to)]


LANES = motorway(2, 1, 400)
TO_THE_LEFT = [(3, 0), (6, 4)]


def cut_in(strength=5.0):
    ego = on(LANES, ["0 0"], 62, [(0, 6)], TO_THE_LEFT)
    return ego, on(LANES, ["0 1"], 20, brakes(strength, to=5))


def test_cutting_in_is_an_infraction_that_leaves_the_score_alone():
    referee, gentle = judge(LANES, *cut_in()), judge(LANES, *cut_in(2.8))
    (found,) = referee.infractions
    assert found.detail == "car 7 braked at 5.0 m/s² as the car came into its lane"
    assert (found.kind, found.other, found.at_fault) == ("forced_braking", "car", True)
    assert (found.time, found.x) == pytest.approx((5, 92), abs=0.4)
    assert not gentle.infractions
    assert referee.score == gentle.score


def test_it_is_judged_though_the_drive_ends_at_once():
    assert len(forced(LANES, *cut_in(), seconds=5.6)) == 1


def test_braking_twice_and_those_behind_are_one_episode():
    twice = [(5, 11), (5.6, 8), (6.5, 8), (7.2, 4)]
    behind = on(LANES, ["0 1"], 3, brakes(to=4, at=5.7))
    assert len(forced(LANES, cut_in()[0], on(LANES, ["0 1"], 20, twice), behind)) == 1


def test_pulling_out_from_the_kerb():
    ego = on(LANES, ["0 0"], 95, [(3, 0), (7, 6)], [(3.5, -3), (6, 0)])
    assert len(forced(LANES, ego, on(LANES, ["0 0"], 25, brakes(to=4)))) == 1


FOLLOWED = {
    "the ego brakes": (on(LANES, ["0 0"], 40, brakes(at=4.5)), on(LANES, ["0 0"], 20, brakes())),
    "the ego stands": (on(LANES, ["0 0"], 95, [(0, 0)]), on(LANES, ["0 0"], 20, brakes())),
    "the ego brakes and leaves": (
        on(LANES, ["0 0"], 40, brakes(to=4, at=3.5), TO_THE_LEFT),
        on(LANES, ["0 0"], 20, brakes(to=4)),
    ),
    "the ego changed long ago": (
        on(LANES, ["0 0"], 40, brakes(at=7.5), [(0, 0), (3, 4)]),
        on(LANES, ["0 1"], 20, brakes(at=8)),
    ),
    "the ego is beside it": (on(LANES, ["0 0"], 62, [(0, 6)]), cut_in()[1]),
    "the ego changes far ahead": (on(LANES, ["0 0"], 100, [(0, 11)], TO_THE_LEFT), cut_in()[1]),
    "the ego changes behind it": (
        on(LANES, ["0 0"], 5, brakes(to=3), TO_THE_LEFT),
        cut_in()[1],
    ),
    "it changes in behind the ego": (
        on(LANES, ["0 1"], 62, [(0, 6)]),
        on(LANES, ["0 0"], 20, brakes(to=5), [(2, 0), (5, 4)]),
    ),
}


@pytest.mark.parametrize("title", FOLLOWED)
def test_no_offence_when(title):
    assert not forced(LANES, *FOLLOWED[title])


def test_the_oncoming_lane():
    road = build(STREET)
    oncoming = on(road, ["west"], 10, brakes())
    passing = on(road, ["east"], 50, [(0, 8)], [(2, 0), (4, 3.5), (6, 3.5), (7.5, 0)])
    (words,) = forced(road, passing, oncoming)
    assert words.endswith("was in its lane, against the traffic")
    assert not forced(road, on(road, ["east"], 50, [(0, 8)]), oncoming)
    in_the_egos = on(road, ["west"], 10, brakes(), [(0, 4)])
    assert not forced(road, on(road, ["east"], 50, brakes(speed=8)), in_the_egos)


def far_cut_in(road, lanes=("0 0", "0 1")):
    """It asks for only a little braking, so that another cause may ask for more."""
    return on(road, lanes[:1], 62, [(0, 6)], TO_THE_LEFT), on(road, lanes[1:], 20, brakes())


def test_braking_for_a_light_a_sign_or_a_third_party_is_not_the_egos_doing():
    assert forced(LANES, *far_cut_in(LANES))
    lit = motorway(2, 1, 400, lines=[("light", "0 1", 91)])
    assert forced(lit, *far_cut_in(lit), lights=[G])
    assert not forced(lit, *far_cut_in(lit), lights=[R])
    signed = motorway(2, 1, 400, lines=[("stop", "0 1", 91)])
    assert not forced(signed, *far_cut_in(signed))
    walker = on(LANES, ["0 1"], 90, [(0, 0)], [(4, 5), (8, -1)], Kind.WALKER)
    assert not forced(LANES, far_cut_in(LANES)[0], on(LANES, ["0 1"], 17, brakes()), walker)


def test_braking_for_a_bend_is_not_the_egos_doing():
    def merge_before(bend):
        road = build(
            {
                "right": {"centre": [(0, 0), (90, 0)]},
                "left": {"centre": [(0, 4), (90, 4)], "successors": ["on"]},
                "on": {"centre": arc(90, 14, 10, -90, 170) if bend else [(90, 4), (200, 4)]},
            }
        )
        ego = on(road, ["left", "on"], 67, [(0, 5)], [(1, -4), (4, 0)])
        return forced(road, ego, on(road, ["left", "on"], 23, brakes(to=4.5)))

    assert merge_before(bend=False)
    assert not merge_before(bend=True)


GOES_ON = [*brakes(to=1), (8, 1), (11, 6)]


def meet(ego_way, their_way, signs=None, lights=()):
    """The ego drives into the crossroads as the other comes up to it."""
    road = crossroads(signs)

    def lanes(way):
        (after,) = road.lanelets[road[way]].successors
        return [f"{way[0]} in", way, road.lanelets[after].name]

    ego = on(road, lanes(ego_way), 96, [(1.5, 0), (4.5, 4)])
    return forced(road, ego, on(road, lanes(their_way), 33, GOES_ON), lights=lights)


LIT = {"S": "light", "E": "light", "N": "light", "W": "light"}
JUNCTIONS = [
    ("S straight", "E straight", None, (), "crossed its way from its left"),
    ("S straight", "W straight", None, (), ""),
    ("S left", "N straight", None, (), "crossed its way in a left turn"),
    ("S straight", "N left", None, (), ""),
    ("S straight", "E left", None, (), ""),  # known only once it turns
    ("S right", "W straight", None, (), "joined its lane in a turn"),
    ("S straight", "W straight", {"S": "yield"}, (), "crossed its way from behind a sign"),
    ("S straight", "E straight", {"E": "yield"}, (), ""),
    ("S straight", "E straight", {"S": "yield", "E": "yield"}, (), ""),
    ("S left", "N straight", LIT, (G, R, G, R), "crossed its way in a left turn"),
    ("S left", "N straight", LIT, (G, R, R, R), ""),
    ("S straight", "W straight", LIT, (R, G, R, G), "crossed its way at red"),
    ("S straight", "E straight", LIT, (G, G, R, R), ""),
    ("S right", "N straight", {"S": "yield"}, (), ""),  # their ways never meet
]


@pytest.mark.parametrize(("ego_way", "their_way", "signs", "lights", "deed"), JUNCTIONS)
def test_at_a_crossroads(ego_way, their_way, signs, lights, deed):
    found = meet(ego_way, their_way, signs, lights)
    assert [words.partition("the car ")[2] for words in found] == [deed] * bool(deed)


def test_one_who_has_run_a_red_light_has_no_priority():
    def turn_across(colour):
        road = crossroads()
        road = type(road)(road.lanelets, [StopLine("N", "light", road["N in"], 80)])
        ego = on(road, ["S in", "S left", "W out"], 96, [(1.5, 0), (4.5, 4)])
        other = on(road, ["N in", "N straight"], 33, brakes(to=1))
        return forced(road, ego, other, lights=[colour])

    assert turn_across(G) and not turn_across(R)


def test_the_ring_of_a_roundabout_has_priority():
    road = roundabout()
    entering, ring = ["approach", "entry", "ring 0"], ["ring 2", "ring 3", "ring 0"]
    slow, fast = [(0, 2)], brakes(speed=7)
    (words,) = forced(road, on(road, entering, 84, slow), on(road, ring, 9, fast))
    assert words.endswith("joined its lane at a roundabout")
    assert not forced(road, on(road, ring, 47, slow), on(road, entering, 46, fast))


def among_real_traffic(sets_off_s):
    """The ego crosses from the left of one of the embedded world's drivers, whatever that does."""
    road = crossroads()
    ego = on(road, ["W in", "W straight", "E out"], 96, [(sets_off_s, 0), (sets_off_s + 3, 4)])
    stage, driver = Stage(road, ["S in", "S straight"], 20, 11), np.zeros_like(ego)
    for tick, own in enumerate(ego):
        stage.users[EGO], driver[tick] = own, stage.users[WATCHED]
        stage.traffic.step(np.zeros(0, np.int8))
    speeds = np.hypot(driver["vx"], driver["vy"])[1:]
    return (speeds[:-10] - speeds[10:]).max() / 0.5, forced(road, ego, driver)


@pytest.mark.parametrize(("sets_off_s", "count"), [(0.5, 0), (2, 1), (3, 1), (5, 0)])
def test_a_driver_of_the_embedded_world_counts_just_when_it_brakes_hard(sets_off_s, count):
    hardest, found = among_real_traffic(sets_off_s)
    assert len(found) == (hardest > 3) == count
