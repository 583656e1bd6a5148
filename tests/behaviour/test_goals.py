"""The decision module as a library: from a start to a goal set."""

import itertools
import math
import runpy

import numpy as np
import pytest

from carla_agent import (
    EgoState,
    Goal,
    GoalDecider,
    InputError,
    Kind,
    Lanelet,
    Neighbour,
    Obstacle,
    Occupancies,
    RoadNetwork,
    Span,
    straight_on,
)
from carla_agent._behaviour.to_goal.search import GoalSearch
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._reach.lane_change import lane_change_time, sigmoid
from carla_agent._reach.limits import Speeds
from tests.behaviour.scenes import VEHICLE, WIDTH, arc, later, outline, red_light, straight, two_way
from tests.runs.short import CHECKOUT

EGO = EgoState(20.0, 0.0, 0.0, 10.0)


def decisions(road, goal, others=(), ego=EGO):
    return GoalDecider(road).decisions(ego, straight_on(others), [goal])


def least_gap(reference, others):
    return min(
        outline(x, y, yaw, VEHICLE.length, VEHICLE.width).distance(
            outline(other.x, other.y, other.yaw, other.length, other.width)
        )
        for t, x, y, yaw in reference[["t", "x", "y", "yaw"]].tolist()
        for other in (later(each, t) for each in others)
    )


def test_going_before_and_after_a_crossing_car_are_two_corridors():
    crossing = Obstacle(60.0, -40.0, 10.0, math.pi / 2)  # on the lane at 4 s
    found = itertools.islice(decisions(straight(limit=20), Goal((6, 6)), [crossing]), 2)
    references = [decision.reference for decision in found]
    after, before = sorted(reference["x"][40] for reference in references)
    assert after < 60 < before
    assert all(least_gap(reference, [crossing]) > 0.2 for reference in references)


def test_a_goal_that_holds_only_part_of_the_drivable_area_is_met():
    goal = Goal((5, 5), (Span(0, 60.0, 60.5),), speed=(5.0, 5.5))
    end = next(decisions(straight(), goal)).reference[-1]
    assert end["t"] == pytest.approx(5)
    assert 60 - 1e-3 <= end["x"] <= 60.5 + 1e-3 and 5 - 1e-3 <= end["speed"] <= 5.5 + 1e-3


def test_a_goal_out_of_reach_has_no_corridor():
    assert not list(decisions(straight(), Goal((2, 3), (Span(0, 200.0, 210.0),))))


def test_a_goal_in_heading_is_met_where_the_lane_points_that_way():
    road = RoadNetwork([Lanelet(arc(40.0, math.pi), 4.0, 12.0)])
    goal = Goal((0, 15), (Span(0, heading=(1.5, 1.7)),))
    end = next(decisions(road, goal, ego=EgoState(0.0, 0.0, 0.0, 8.0))).reference[-1]
    assert 1.49 <= end["course"] <= 1.71


def test_a_fast_car_jumps_no_thin_obstacle_between_two_steps():
    wall, fast = Obstacle(150.0, length=0.1, width=4.0), EgoState(20.0, 0.0, 0.0, 30.0)
    decider, coarse = GoalDecider(straight(limit=40)), straight_on([wall], step_s=0.5)
    assert not list(decider.decisions(fast, coarse, [Goal((0, 10), (Span(0, 170.0),))]))
    assert next(decider.decisions(fast, coarse, [Goal((10, 10))])).reference["x"].max() < 148


def test_the_car_does_not_swap_places_with_an_oncoming_one():
    oncoming = straight_on([Obstacle(120.0, 0.0, 30.0, math.pi)], step_s=0.5)
    assert not list(GoalDecider(straight()).decisions(EGO, oncoming, [Goal((8, 8))]))


def test_margins_reach_across_the_ends_of_short_lanelets():
    ends = np.arange(0.0, 120.0, 0.7)
    road = RoadNetwork(
        [
            Lanelet([(a, 0), (b, 0)], WIDTH, 12.0, successors=(n + 1,) if b < ends[-1] else ())
            for n, (a, b) in enumerate(itertools.pairwise(ends))
        ]
    )
    parked = Obstacle(70.0)
    reference = next(decisions(road, Goal((12, 12)), [parked])).reference
    assert 1.0 <= least_gap(reference, [parked]) < 6.0


def test_a_lane_change_in_a_bend_is_smooth_although_the_lanes_differ_in_length():
    inner = Lanelet(arc(56.5, 3.0, (0.0, 3.5)), WIDTH, 10.0, right=Neighbour(0))
    road = RoadNetwork([Lanelet(arc(60.0, 3.0), WIDTH, 10.0, left=Neighbour(1)), inner])
    beside = Obstacle(60 * math.sin(0.8), 60 - 60 * math.cos(0.8), yaw=0.8)
    goal = Goal((12, 12), (Span(1),))
    decision = next(decisions(road, goal, [beside], EgoState(0.0, 0.0, 0.0, 9.0)))
    reference = decision.reference
    moved = np.hypot(np.diff(reference["x"]), np.diff(reference["y"]))
    assert decision.lane_changes == 1
    assert moved == pytest.approx(np.diff(reference["position"]), abs=0.1)
    assert least_gap(reference, [beside]) > 0.2


def test_the_sigmoid_runs_from_0_to_1_within_the_lateral_limit():
    values, _, bending = np.array([sigmoid(p) for p in np.linspace(1e-9, 1 - 1e-9, 999)]).T
    assert values[[0, -1]] == pytest.approx([0, 1], abs=1e-6)
    time = lane_change_time(WIDTH, Speeds(1.0, 1.0, lateral=2.5))
    assert WIDTH * abs(bending).max() / time**2 == pytest.approx(2.5, rel=1e-3)


def test_a_lane_change_keeps_to_the_comfortable_lateral_acceleration():
    reference = next(decisions(straight(2), Goal((8, 8), (Span(1),)))).reference
    lateral = np.diff(reference["y"], 2)[1:-1] / 0.1**2
    assert reference["y"][[0, -1]] == pytest.approx([0, WIDTH], abs=0.01)
    assert abs(lateral).max() < 1.3 * DecisionSettings().cornering_mps2


def test_a_lane_change_from_a_standstill_takes_distance():
    standing = EgoState(20.0, 0.0, 0.0, 0.0)
    reference = next(decisions(straight(2), Goal((12, 12), (Span(1),)), ego=standing)).reference
    assert reference["x"][np.argmax(reference["y"] > 0.99 * WIDTH)] > 30.0


def test_a_lane_change_waits_for_a_faster_car_in_the_other_lane():
    others = [Obstacle(5.0, WIDTH, 16.0)]
    reference = next(decisions(straight(2), Goal((9, 9), (Span(1),)), others)).reference
    assert least_gap(reference, others) > 0.25


def test_a_partly_occupied_lane_is_passed_by_a_lateral_correction():
    bicycle = Obstacle(50.0, -1.7, 3.0, length=1.7, width=0.6, kind=Kind.BICYCLE)
    decision = next(decisions(straight(width=4.0), Goal((10, 10)), [bicycle]))
    assert decision.status == "ok" and decision.reference["x"][-1] > 110
    assert least_gap(decision.reference, [bicycle]) > 0.7
    assert decision.reference["y"].max() < (4.0 - VEHICLE.width) / 2 + 1e-6


def test_the_speed_limit_gives_way_only_when_the_goal_needs_that():
    far = Goal((10, 10), (Span(0, 180.0),))
    assert next(decisions(straight(), Goal((10, 10)))).reference["speed"].max() <= 12.0
    hurried = next(decisions(straight(), far))
    assert hurried.status == "rules_dropped"
    assert 16.0 < hurried.reference["speed"].max() < 16.7  # 160 m in 10 s, from 10 m/s


def test_obstacles_keep_moving_past_the_end_of_their_occupancies():
    leader = Obstacle(50.0, 0.0, 10.0)
    assert next(decisions(straight(), Goal((10, 10)), [leader])).reference["x"][-1] > 110


def test_a_goal_in_heading_keeps_its_own_edges():
    goal = Goal((3, 3), (Span(0, 50.1, 50.4, heading=(-0.1, 0.1)),))
    assert 50.099 <= next(decisions(straight(), goal)).reference["x"][-1] <= 50.401
    parked = Obstacle(50.3 + (4.5 + VEHICLE.length) / 2)
    goal = Goal((8, 8), (Span(0, 50.1, 54.0, heading=(-0.1, 0.1)),))
    assert 50.099 <= next(decisions(straight(), goal, [parked])).reference["x"][-1] <= 50.3


def test_pruning_lets_the_sets_get_to_the_end_of_a_long_winding_road():
    along = np.arange(0.0, 2500.0)
    heading = np.cumsum(0.04 * np.sin(along / 30) ** 5)
    centre = np.cumsum(np.column_stack([np.cos(heading), np.sin(heading)]), axis=0)
    road, ego = RoadNetwork([Lanelet(centre, 6.0, 40.0)]), EgoState(*centre[0], 0.0, 0.0)
    goal = Goal((0, 300), (Span(0, 2450.0, 2460.0),))
    decision = next(GoalDecider(road).decisions(ego, straight_on([], step_s=0.25), [goal]))
    assert decision.status == "ok" and decision.reference["position"][-1] >= 2449.9


def turn_into_three_lanes(paved=True):
    """A left turn that ends in the leftmost of three lanes."""
    lanes = [
        Lanelet(
            [(42 + n * WIDTH, 12), (42 + n * WIDTH, 100)],
            WIDTH,
            12.0,
            left=Neighbour(n + 1) if n else None,
            right=Neighbour(n + 3) if n < 2 else None,
        )
        for n in range(3)
    ]
    before = Lanelet([(0, 0), (30, 0)], WIDTH, 12.0, successors=(1,))
    turn = Lanelet(arc(12.0, math.pi / 2, (30.0, 0.0)), WIDTH, 12.0, successors=(2,))
    junction = [Lanelet([(20, y), (70, y)], 8.0, 12.0) for y in (0, 8) if paved]
    return RoadNetwork([before, turn, *lanes, *junction])


def test_a_turn_ends_in_a_far_lane_when_two_lane_changes_would_come_too_late():
    goal = Goal((0, 12), (Span(4, 10.0, 12.0, offset=(-0.5, 0.5)),))
    ego = EgoState(20.0, 0.0, 0.0, 5.0)
    decision = next(decisions(turn_into_three_lanes(), goal, ego=ego))
    end = decision.reference[-1]
    assert decision.status == "rules_dropped"
    assert abs(end["x"] - 49.0) <= 0.5 and 21.9 <= end["y"] <= 24.1
    assert not list(decisions(turn_into_three_lanes(paved=False), goal, ego=ego))


def test_the_oncoming_lane_is_used_only_when_the_goal_needs_it():
    others = [Obstacle(70.0), Obstacle(130.0, 4.0, 11.0, math.pi)]
    assert next(decisions(two_way(), Goal((20, 20)), others)).reference["x"].max() < 66
    decision = next(decisions(two_way(), Goal((20, 20), (Span(0, 110.0),)), others))
    reference = decision.reference
    assert (decision.status, decision.lane_changes) == ("rules_dropped", 2)
    assert set(reference["lanelet"]) == {0, 1} and abs(reference["y"][-1]) < 0.01
    assert least_gap(reference, others) > 0.2


def test_the_oncoming_lane_leads_round_no_red_light():
    search, goal = (
        GoalSearch(two_way(), VEHICLE, DecisionSettings()),
        Goal((20, 20), (Span(0, 110),)),
    )
    assert next(search.decisions(EGO, straight_on([]), [goal], red_light(70.0, end=10.0)))
    assert not list(search.decisions(EGO, straight_on([]), [goal], red_light(70.0)))


def test_the_example_passes_a_parked_car(capsys):
    names = runpy.run_path(str(CHECKOUT / "examples" / "decision_alone.py"))
    assert capsys.readouterr().out.startswith("2 lane changes")
    assert least_gap(names["decision"].reference, [names["parked"], names["moving"]]) > 0.2


ONE = straight_on([Obstacle(50.0)])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"goals": [Goal((3, 4), (Span(7),))]}, "names no lanelet"),
        ({"goals": [Goal((3, 4), (Span(-1),))]}, "names no lanelet"),
        ({"goals": [Goal((3, 4), (Span(0, 9.0, 8.0),))]}, "past the other end"),
        ({"goals": [Goal((3, math.inf))]}, "from 0 to 1000 s"),
        ({"goals": [Goal((4, 3))]}, "the first and the last"),
        ({"goals": [Goal((3, 4), speed=(5.0, math.nan))]}, "speed"),
        ({"ego": EgoState(10.0, 0.0, 0.0, math.nan)}, "finite"),
        ({"occupancies": [Obstacle(50.0)]}, "straight_on"),
        ({"occupancies": Occupancies(0.0, ONE.tracks, ONE.boxes)}, "step_s"),
        ({"occupancies": Occupancies(0.1, ONE.tracks.repeat(5000), ONE.boxes)}, "5000 tracks"),
    ],
)
def test_bad_input_is_refused_at_once(given, words):
    usual = {"ego": EGO, "occupancies": ONE, "goals": [Goal((3, 4))]}
    with pytest.raises(InputError, match=words):
        GoalDecider(straight()).decisions(**usual | given)
