"""A pass ends, and stays on the road, whatever happens once it is under way."""

import numpy as np
import pytest

from carla_agent import Vehicle
from carla_agent._core.observation import Kind
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._evaluation.referee.shapes import corners
from carla_agent._prediction.obstacle import Obstacle
from tests.behaviour.scenes import Drive, two_way
from tests.roads import arc, build, crossroads
from tests.scenarios import Scenario, actor, play


@pytest.mark.parametrize(("after_s", "speed"), [(3.0, 8), (3.5, 9), (4.0, 8)])
def test_the_car_gets_back_in_when_what_it_passes_speeds_up(after_s, speed):
    def driven(speeds):
        slow = actor("car", [(60, 0), (890, 0)], speeds)
        return play(Scenario("", two_way(900), (0, 5), (0, 400), actors=(slow,), time_limit_s=40))

    began = next(plan.time for plan in driven(3).plans if "passing" in plan.decision.reason)
    played = driven([(0, 3), (began + after_s, 3), (began + after_s + 2.5, speed)])
    is_out = played.ego("y") > 1.5
    assert 0 < is_out.sum() * 0.05 < 15 and not is_out[-1] and not played.infractions


def test_a_pass_of_two_cars_in_a_turn_stays_on_the_road():
    road = crossroads()
    cars = tuple(
        actor("car", [road.pose(road[lane], at)[:2], road.pose(road[lane], at + 1)[:2]], 0)
        for lane, at in (("S left", 10), ("W out", 0))
    )
    ends = (road["S in"], 80), (road["W out"], 30)
    played = play(Scenario("", road, *ends, actors=cars, time_limit_s=150))
    assert played.outcome == "arrived" and not played.infractions


@pytest.mark.parametrize("edge_y", [1.5, 1.7, 1.9])
def test_a_pass_stays_clear_of_what_lines_the_lane_beside_the_obstruction(edge_y):
    """Road works: a wide barrier, cones along the marking, and a narrow row across at the end."""
    cones = [(x, edge_y) for x in (67, 69, 71, 73)] + [(73, 0.5), (73, -0.5)]
    works = [Obstacle(x, y, length=0.3, width=0.3) for x, y in cones]
    works.append(Obstacle(60, length=2.4, width=2.9))
    drive = Drive(two_way(), x=40, speed=0, others=works).run(40)
    assert drive.ego.x > 100 and abs(drive.ego.y) < 0.3
    assert drive.least_gap() > DecisionSettings().side_clearance_m and drive.statuses == {"ok"}


@pytest.mark.parametrize("is_closed_at_the_end", [True, False])
@pytest.mark.parametrize("last_cone_x", [73, 81, 91])
def test_the_car_does_not_plan_to_pull_back_in_through_cones(last_cone_x, is_closed_at_the_end):
    """Past the barrier the lane itself is empty, but the cones along the marking fence it off."""
    cones = [(x, 1.7) for x in range(67, last_cone_x + 1, 2)]
    cones += [(last_cone_x, 0.5), (last_cone_x, -0.5)] * is_closed_at_the_end
    works = [Obstacle(x, y, length=0.3, width=0.3, kind=Kind.SCENERY) for x, y in cones]
    works.append(Obstacle(60, length=2.9, width=2.4, kind=Kind.SCENERY))
    drive = Drive(two_way(), x=40, speed=0, others=works).run(40)
    assert drive.ego.x > 130 and abs(drive.ego.y) < 0.3
    assert drive.least_gap() > DecisionSettings().side_clearance_m and drive.statuses == {"ok"}


def test_cones_along_the_kerb_do_not_lengthen_a_pass():
    works = [Obstacle(x, -1.8, length=0.3, width=0.3, kind=Kind.SCENERY) for x in range(64, 200, 4)]
    works.append(Obstacle(60, length=2.9, width=2.4, kind=Kind.SCENERY))
    drive = Drive(two_way(), x=40, speed=0, others=works).run(25)
    assert drive.ego.x > 100 and abs(drive.ego.y) < 0.5


@pytest.mark.parametrize(
    ("radius", "kind", "x"),
    [(5.5, "car", 3.4), (7, "car", 0.4), (7, "truck", 4.3), (9, "truck", 2)],
)
def test_the_car_turns_into_a_narrow_street_past_one_that_waits_to_come_out(radius, kind, x):
    """On the lane's centre its nose would swing into the other, and both would wait for ever."""
    width = 2.75
    far_y = radius + width
    lanes = {
        "in": {"centre": [(-radius, -60), (-radius, 0)], "successors": ["turn"]},
        "turn": {"centre": arc(0, 0, radius, 180, 90), "successors": ["out"], "junction": 0},
        "out": {"centre": [(0, radius), (80, radius)], "left": ("back", False)},
        "back": {"centre": [(80, far_y), (0, far_y)], "left": ("out", False)},
    }
    lanes["in"]["width"] = 3.5
    lanes["turn"]["width"] = np.linspace(3.5, width, len(lanes["turn"]["centre"]))
    road = build({name: {"width": width, **lane} for name, lane in lanes.items()})
    waiting = actor(kind, [(x, far_y), (x - 1, far_y)])
    played = play(Scenario("", road, (0, 30), (2, 40), actors=(waiting,), time_limit_s=25))
    assert played.outcome == "arrived" and not played.infractions
    car, poses = Vehicle(), zip(*map(played.ego, ("x", "y", "yaw")), strict=True)
    right_rear = [corners(*pose, car.length, car.width)[2] for pose in poses]
    tail_x, tail_y = np.transpose(right_rear)
    from_kerbs_centre = np.hypot(np.minimum(tail_x, 0), tail_y)[tail_y > radius / 2]
    past_the_kerb_m = radius - width / 2 - from_kerbs_centre.min()
    assert past_the_kerb_m < (0.4 if radius >= 7 else 0.5)  # the referee allows 0.5
