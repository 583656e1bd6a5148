"""From an `Observation` to the arrays of a policy, in the car's frame: x ahead, y to the left."""

import math

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Table
from carla_agent._core.checked_observation import check_tables
from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.observation import Light, Observation, Vehicle
from carla_agent._core.settings.drive import Settings
from carla_agent._learning.arrays import LAYOUTS, REACH_M, ROUTE_SPACING_M, Arrays, blank
from carla_agent._navigation.navigator import Navigator
from carla_agent._navigation.route import Route
from carla_agent._road.bends import turning_radius
from carla_agent._road.geometry import LIGHT, STOP, YIELD, pose_at, project, segment_at
from carla_agent._road.network import RoadNetwork

Frame = tuple[float, float, float, float]  # the car's x and y, and the cosine and sine of its yaw
Rows = NDArray[np.float32]

_RED, _YELLOW, _GREEN = int(Light.RED), int(Light.YELLOW), int(Light.GREEN)
_MOST_LANELETS = 256
_BOUNDS = tuple(np.array(list(own.columns.values()), np.float32) for own in LAYOUTS.values())


class Observer:
    """What the environment observes. It follows the car along its route, so give it each tick."""

    def __init__(
        self, road: RoadNetwork, vehicle: Vehicle, route: Route, settings: Settings | None = None
    ) -> None:
        radius = turning_radius(vehicle, (settings or Settings()).tracking)
        self._navigator, self._front = Navigator(road, route, radius), vehicle.length / 2
        tables = road.tables
        self._road = tables.lanes, tables.points, tables.links, tables.lines

    def observe(self, observation: Observation) -> Arrays:
        """New arrays, by the names and in the shapes of the environment's observation space."""
        check_tables(observation, len(self._road[-1]))
        ego, navigator, arrays = observation.ego, self._navigator, blank()
        guidance = navigator.update(ego)
        state = ego.x, ego.y, ego.z, ego.yaw, ego.speed, ego.yaw_rate, navigator.remaining
        _observe(
            *self._road,
            guidance.guides,
            guidance.place.lanelet,
            guidance.place.position,
            np.ascontiguousarray(observation.road_users),
            observation.lights,
            np.array((*state, self._front), float),
            *arrays.values(),
        )
        return arrays


@allocating_kernel
def _observe(
    lanes: Table,
    points: Table,
    links: Table,
    lines: Table,
    guides: Table,
    lanelet: int,
    position: float,
    users: Table,
    colours: NDArray[np.int8],
    state: NDArray[np.float64],
    ego: Rows,
    lights: Rows,
    road_users: Rows,
    route: Rows,
) -> None:
    x, y, z, yaw, speed, yaw_rate, remaining, front = state
    frame = x, y, math.cos(yaw), math.sin(yaw)
    ego[0], ego[1], ego[2], ego[3] = speed, yaw_rate, lanes[lanelet].speed_limit, remaining
    _list_road_users(users, frame, z, yaw, np.empty(len(users)), road_users)

    point = line = 0
    along = 0.0  # from the car's centre to `position`
    for _ in range(_MOST_LANELETS):
        lanelet, position = _in_the_routes_lane(lanes, points, guides, lanelet, position)
        lane, onward = lanes[lanelet], guides[lanelet].next
        start, end = along - position, along - position + lane.length
        while point < len(route) and (point * ROUTE_SPACING_M <= end or onward < 0):
            ahead = point * ROUTE_SPACING_M
            is_open = ahead <= min(end, remaining)
            _place_point(points, lane, ahead - start, frame, is_open, route[point])
            point += 1
        for index in links[lane.first_line : lane.first_line + lane.line_count]:
            if 0.0 <= start + lines[index].position <= REACH_M:
                distance = start + lines[index].position - front
                line = _list_line(distance, lines[index].kind, colours[index], lights, line)
        if onward < 0 or end > REACH_M:
            break
        lanelet, position, along = onward, 0.0, end
    _clip(ego.reshape(1, -1), _BOUNDS[0])
    _clip(lights, _BOUNDS[1])
    _clip(road_users, _BOUNDS[2])
    _clip(route, _BOUNDS[3])


@kernel
def _turned(dx: float, dy: float, frame: Frame) -> tuple[float, float]:
    return dx * frame[2] + dy * frame[3], dy * frame[2] - dx * frame[3]


@kernel
def _list_road_users(
    users: Table, frame: Frame, z: float, yaw: float, squares: NDArray[np.float64], rows: Rows
) -> None:
    """The nearest first."""
    for index in range(len(users)):
        square = (users[index].x - frame[0]) ** 2 + (users[index].y - frame[1]) ** 2
        squares[index] = square if square <= REACH_M**2 else math.inf
    for row in rows[: len(users)]:
        nearest = 0
        for index in range(len(users)):
            nearest = index if squares[index] < squares[nearest] else nearest
        if squares[nearest] == math.inf:
            return
        user, squares[nearest] = users[nearest], math.inf
        row[1], row[2] = _turned(user.x - frame[0], user.y - frame[1], frame)
        row[4], row[5] = math.cos(user.yaw - yaw), math.sin(user.yaw - yaw)
        row[6], row[7] = _turned(user.vx, user.vy, frame)
        row[0], row[3], row[8], row[9], row[10] = 1, user.z - z, user.length, user.width, user.kind


@kernel
def _in_the_routes_lane(
    lanes: Table, points: Table, guides: Table, lanelet: int, position: float
) -> tuple[int, float]:
    """Beside a place, after the lane changes that the route asks for and the markings allow."""
    while guides[lanelet].changes > 0:
        lane, side = lanes[lanelet], guides[lanelet].side
        beside = lane.neighbour[side]
        is_open = lane.same_direction[side] and lane.may_cross[side]
        if not (is_open and 0 <= guides[beside].changes < guides[lanelet].changes):
            break
        x, y, _z, _cos, _sin = pose_at(points, lane, position, 0.0)
        near = position * lanes[beside].length / lane.length
        lanelet, position = beside, project(points, lanes[beside], x, y, near)[0]
    return lanelet, position


@kernel
def _place_point(
    points: Table, lane: Table, position: float, frame: Frame, is_open: bool, row: Rows
) -> None:
    x, y, _z, cos, sin = pose_at(points, lane, position, 0.0)
    row[0], row[1] = _turned(x - frame[0], y - frame[1], frame)
    row[2], row[3] = _turned(cos, sin, frame)
    row[4] = 2 * points[segment_at(lane, position)[0]].half_width
    row[5] = lane.speed_limit if is_open else 0.0


@kernel
def _list_line(distance: float, kind: int, colour: int, rows: Rows, count: int) -> int:
    """Put it among the `count` rows so far, the nearest first, and return their new number."""
    slot = count
    while slot > 0 and rows[slot - 1, 1] > distance:
        slot -= 1
        for column in range(rows.shape[1] if slot + 1 < len(rows) else 0):
            rows[slot + 1, column] = rows[slot, column]
    if slot < len(rows):
        row, lit = rows[slot], colour if kind == LIGHT else -1
        row[0], row[1], row[5], row[6] = 1, distance, kind == STOP, kind == YIELD
        row[2], row[3], row[4] = lit == _RED, lit == _YELLOW, lit == _GREEN
    return min(count + 1, len(rows))


@kernel
def _clip(rows: Rows, bounds: Rows) -> None:
    for column in range(rows.shape[1]):
        least, most = bounds[column, 0], bounds[column, 1]
        for row in range(rows.shape[0]):
            rows[row, column] = min(max(rows[row, column], least), most)
