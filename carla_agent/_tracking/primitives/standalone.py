"""Motion primitives with no decision module: the baseline of the paper's Table I.

The primitives and the search are those of the guided planner. In place of a corridor, the heuristic
knows all that the map and the goal can tell: the way along the lanes, the bends ahead, and the
least effort that brings a point mass to the goal in time. It knows nothing of other road users.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from shapely.geometry.base import BaseGeometry

from carla_agent._core.arrays import Floats, Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Vehicle
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach.goal import Goal
from carla_agent._road.geometry import LEFT, RIGHT, RoadTables, project, segment_at
from carla_agent._road.network import RoadNetwork
from carla_agent._tracking.planner import Failure, Limits, Start
from carla_agent._tracking.primitives.manoeuvres import DURATION_S
from carla_agent._tracking.primitives.search import Search
from carla_agent._tracking.primitives.target import Target
from carla_agent._tracking.primitives.ways import bend_speeds, ways_to

_WIDTHS = (6, 48, 384, 3072)
_SETTLING_S = 1.5  # the time in which the car is to be back on its line, for each lane away
_OFFSET_COST = 0.5  # [1/s⁴]
_OVERSPEED_COST = 10.0  # [1/s]
_LOST_COST = 1e4  # on a lane that leads to no goal


class StandalonePlanner:
    """Searches from the start to any of the `targets`, which the `goals` place on the lanes."""

    def __init__(
        self,
        vehicle: Vehicle,
        limits: Limits,
        road: RoadNetwork,
        area: BaseGeometry,
    ) -> None:
        self._vehicle, self._limits, self._road, self._area = vehicle, limits, road, area

    def plan(
        self,
        start: Start,
        occupancies: Occupancies,
        targets: Sequence[Target],
        goals: Sequence[Goal],
        deadline: float = math.inf,
    ) -> Table | Failure:
        """A STATE table that ends in a target. It gives up at the `time.monotonic` deadline."""
        road = self._road
        places = road.locate(start.x, start.y, start.yaw)
        if not places or not goals:
            return Failure.NO_SOLUTION
        search = Search(self._vehicle, self._limits, occupancies.step_s, self._area, targets)
        roots = np.repeat(search.root(start), len(places))
        roots["lanelet"], roots["position"], _ = zip(*places, strict=True)
        ways = ways_to(goals, road)
        guide = partial(_rate, search.car, road.tables, ways, bend_speeds(road, ways))
        ground = np.full(max(target.steps[1] for target in targets) + 1, math.nan)
        found = search.run(roots, guide, occupancies.boxes, ground, _WIDTHS, deadline)
        return Failure.NO_SOLUTION if found is None else found


@kernel
def _rate(
    car: Row,
    road: RoadTables,
    ways: Table,
    safe_speeds: Floats,
    parents: Table,
    children: Table,
    step: int,
) -> None:
    """The cost is the integral of the squared acceleration, along the lane and across it."""
    for index in range(len(children)):
        node = children[index]
        offset = _follow_lanes(car, road, ways, node)
        way = ways[node.lanelet]
        nearest, _ = segment_at(road.lanes[node.lanelet], node.position)
        point = road.points[nearest]
        curvature = math.tan(node.steering) / car.wheelbase
        swerving = max(node.speed, 3.0) ** 2 * (curvature - point.curvature)
        node.cost += DURATION_S * (node.acceleration**2 + swerving**2 + _OFFSET_COST * offset**2)

        now = step * car.step_s
        onward, time_left = _effort_along(way, node.position, node.speed, now)
        misaligned = node.sin * point.cos - node.cos * point.sin + car.rear_axle * curvature
        drift = max(node.speed, 3.0) * misaligned + swerving * DURATION_S
        away = way.offset - offset
        settling = min(_SETTLING_S * (1 + abs(away) / 3.5), time_left)
        node.score = node.cost + onward + _least_effort(away, drift, 0.0, settling)
        node.score += _OVERSPEED_COST * max(node.speed - safe_speeds[nearest], 0.0) ** 2
        node.score += _LOST_COST * (not way.leads)


@kernel
def _follow_lanes(car: Row, road: RoadTables, ways: Table, node: Row) -> float:
    """Move a node's place on to where it is now. Returns its offset from the centre line [m]."""
    x, y = node.x + car.rear_axle * node.cos, node.y + car.rear_axle * node.sin
    lane = road.lanes[node.lanelet]
    near = node.position + node.speed * DURATION_S
    position, offset = project(road.points, lane, x, y, near)
    for _ in range(8):  # lanelets can be shorter than a primitive
        side = LEFT if offset > 0.0 else RIGHT
        beside = abs(offset) > road.points[segment_at(lane, position)[0]].half_width + 0.2
        if position > lane.length and ways[node.lanelet].next >= 0:
            node.lanelet, near = ways[node.lanelet].next, position - lane.length
        elif beside and lane.neighbour[side] >= 0 and lane.same_direction[side]:
            node.lanelet, near = lane.neighbour[side], position
        else:
            break
        lane = road.lanes[node.lanelet]
        position, offset = project(road.points, lane, x, y, near)
    node.position = position
    return offset


@kernel
def _effort_along(way: Row, position: float, speed: float, now: float) -> tuple[float, float]:
    """The least effort to reach the goal at the best of five times, and the time until then."""
    least, best = math.inf, DURATION_S
    for fifth in range(5):
        first = max(way.earliest, now + DURATION_S / 2)
        time = first + max(way.latest - first, 0.0) * fifth / 4 - now
        distance = min(max(speed * time, way.start - position), way.end - position)
        final = min(max(1.5 * distance / time - speed / 2, way.slowest), way.fastest)
        distance = min(max((speed + final) / 2 * time, way.start - position), way.end - position)
        effort = _least_effort(distance, speed, final, time)
        if effort < least:
            least, best = effort, time
    return least, best


@kernel
def _least_effort(distance: float, speed: float, final_speed: float, time: float) -> float:
    """The integral of a² on the best way of a point mass between two states."""
    missed = distance - (speed + final_speed) / 2 * time
    return 12 * missed**2 / time**3 + (final_speed - speed) ** 2 / time
