"""Small roads, and a car that follows the reference exactly."""

import math
from dataclasses import replace

import numpy as np
import shapely
from shapely import affinity

from carla_agent._behaviour.behaviour import Behaviour
from carla_agent._behaviour.explanation import explain
from carla_agent._behaviour.reasons import Caption
from carla_agent._behaviour.rules.causes import Cause
from carla_agent._behaviour.scene.scene import Wishes
from carla_agent._behaviour.to_goal.guides import GoalGuides
from carla_agent._core.observation import ROAD_USER, EgoState, Light, Observation, Vehicle
from carla_agent._core.records import table
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._core.settings.drive import Settings
from carla_agent._navigation.route import Guidance
from carla_agent._prediction.obstacle import straight_on
from carla_agent._reach.problem import ClosedLine
from carla_agent._road.lanelet import Lanelet, Neighbour, StopLine
from carla_agent._road.network import Place, RoadNetwork

STEP_S, STEPS = 0.2, 15
VEHICLE = Vehicle()
HALF_LENGTH = VEHICLE.length / 2
WIDTH = 3.5
WATCHED_S = 1.5


def straight(lanes=1, length=600.0, limit=12.0, width=WIDTH):
    """Lanes along x; lane 0 lies on y = 0, and the others to its left."""
    return RoadNetwork(
        [
            Lanelet(
                [(0, n * width), (length, n * width)],
                width,
                limit,
                left=Neighbour(n + 1) if n + 1 < lanes else None,
                right=Neighbour(n - 1) if n else None,
            )
            for n in range(lanes)
        ]
    )


def two_way(length=600.0, limit=11.0, may_cross=True):
    sides = [Neighbour(other, same_direction=False, may_cross=may_cross) for other in (1, 0)]
    there = Lanelet([(0, 0), (length, 0)], 4.0, limit, left=sides[0])
    return RoadNetwork([there, Lanelet([(length, 4), (0, 4)], 4.0, limit, left=sides[1])])


def arc(radius, angle, start=(0.0, 0.0)):
    """A left bend that starts along x."""
    turned = np.linspace(0, angle, 200)
    return start + radius * np.column_stack([np.sin(turned), 1 - np.cos(turned)])


def corner(radius=8.0, before=100.0, limit=12.0, width=4.0):
    bend = arc(radius, math.pi / 2, (before, 0.0))
    return RoadNetwork(
        [
            Lanelet([(0, 0), (before, 0)], width, limit, successors=(1,)),
            Lanelet(bend, width, limit, successors=(2,)),
            Lanelet([bend[-1], np.add(bend[-1], (0, 300))], width, limit),
        ]
    )


def later(other, time):
    """Where an obstacle is after `time` [s]."""
    moved = other.speed * time
    return replace(
        other, x=other.x + moved * math.cos(other.yaw), y=other.y + moved * math.sin(other.yaw)
    )


def occupancies(others, time=0.0):
    return straight_on([later(other, time) for other in others], STEP_S, STEP_S * STEPS)


def shape(states):
    """A POLYGON row in shapely."""
    count = states["count"]
    return shapely.Polygon(np.column_stack([states["x"][:count], states["y"][:count]]))


def red_light(position, lanelet=0, start=0.0, end=math.inf):
    return table(ClosedLine, [ClosedLine(lanelet, position, start, end, Cause.RED_LIGHT)])


class Drive:
    """Decides, and moves the car one step along the reference."""

    def __init__(self, road, x=20.0, y=0.0, speed=10.0, others=(), red_at=None, yaw=0.0, **changed):
        """`red_at` is the position of a red light on lanelet 0, and `changed` decision settings."""
        if red_at:
            road = road.with_stop_lines(
                [StopLine(lanelet=0, position=red_at, kind="light", id="1")]
            )
        self.road, self.others, self.time = road, list(others), 0.0
        self.ego = EgoState(x, y, yaw, speed)
        self.guides = GoalGuides(road).towards(())
        self.behaviour = Behaviour(road, VEHICLE, Settings(decision=DecisionSettings(**changed)))
        self.decisions, self.states, self.caption = [], [], Caption()
        self.time = -WATCHED_S  # a car that has only just seen the road changes no lane
        self.behaviour.read(*self._situation())
        self.time = 0.0

    def decide(self):
        return explain(self.behaviour.decide(*self._situation()), self.caption)

    def _situation(self):
        ego, lights = self.ego, np.full(len(self.road.stop_lines), Light.RED, np.int8)
        guidance = Guidance(Place(*self.road.locate(ego.x, ego.y, ego.yaw)[0]), self.guides)
        seen = Observation(self.time, ego, np.zeros(0, ROAD_USER), lights)
        return seen, guidance, occupancies(self.others, self.time), Wishes(may_reverse=False)

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.decisions.append(self.decide())
            row = self.decisions[-1].reference[1]
            yaw_rate = math.tan(row["course"] - row["yaw"]) * row["speed"] / VEHICLE.rear_axle
            self.ego = EgoState(row["x"], row["y"], row["yaw"], row["speed"], yaw_rate)
            self.time += STEP_S
            self.states.append((self.time, self.ego))
        return self

    def first(self, field):
        return np.array([decision.reference[field][0] for decision in self.decisions])

    @property
    def reasons(self):
        return [decision.reason for decision in self.decisions]

    @property
    def chosen(self):
        rows = (row for decision in self.decisions for row in decision.proposals)
        return [row.name for row in rows if row.outcome == "chosen"]

    @property
    def statuses(self):
        return {decision.status for decision in self.decisions}

    def least_gap(self):
        return min(
            outline(ego.x, ego.y, ego.yaw, VEHICLE.length, VEHICLE.width).distance(
                outline(other.x, other.y, other.yaw, other.length, other.width)
            )
            for time, ego in self.states
            for other in (later(each, time) for each in self.others)
        )


def outline(x, y, yaw, length, width):
    box = shapely.box(-length / 2, -width / 2, length / 2, width / 2)
    return affinity.translate(affinity.rotate(box, yaw, use_radians=True), x, y)
