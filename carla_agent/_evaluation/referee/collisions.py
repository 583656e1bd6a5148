"""Finds collisions: what the world reports, and any overlap of boxes on one level."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from carla_agent._core.arrays import Floats, Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Contact, EgoState, Kind, Observation, Vehicle
from carla_agent._evaluation.referee.shapes import LEVEL_M, corners

ONE_COLLISION_S = 5.0  # touching the same thing again within this time is the same collision
_LEAST_M = 0.01  # of a box's sides


class Collisions:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._touched_at: dict[int, float] = {}

    def watch(self, truth: Observation, reported: tuple[Contact, ...]) -> Iterator[Contact]:
        """The collisions that begin at this tick."""
        for contact in (*reported, *self._overlapping(truth)):
            last = self._touched_at.get(contact.id, -math.inf)
            self._touched_at[contact.id] = truth.time
            if truth.time - last > ONE_COLLISION_S:
                # A collision sensor knows the blueprint, and not whether warning lights flash.
                seen = truth.road_users["kind"][truth.road_users["id"] == contact.id]
                yield Contact(contact.id, Kind(seen[0])) if len(seen) else contact

    def _overlapping(self, truth: Observation) -> list[Contact]:
        ego, users, vehicle = truth.ego, np.ascontiguousarray(truth.road_users), self._vehicle
        box = np.array((ego.x, ego.y, ego.z, ego.yaw, vehicle.length, vehicle.width), float)
        found, index = [], -1
        while (index := _next_close(users, index + 1, box)) >= 0:
            if ego_box(ego, vehicle).intersects(user_box(user := users[index])):
                found.append(Contact(int(user["id"]), Kind(user["kind"])))
        return found


@kernel
def _next_close(users: Table, first: int, box: Floats) -> int:
    """From `first` on, one that may touch the ego, or -1. It spares building shapes for all."""
    x, y, z, yaw, length, width = box
    for index in range(first, len(users)):
        user = users[index]
        dx, dy, turn = user.x - x, user.y - y, user.yaw - yaw
        reach = length + width + user.length + user.width
        if 4 * (dx * dx + dy * dy) > reach**2 or not abs(user.z - z) <= LEVEL_M:
            continue
        cos, sin = abs(math.cos(turn)), abs(math.sin(turn))
        along = dx * math.cos(yaw) + dy * math.sin(yaw)
        across = dy * math.cos(yaw) - dx * math.sin(yaw)
        is_in_line = 2 * abs(along) <= length + user.length * cos + user.width * sin + 2 * _LEAST_M
        if is_in_line and 2 * abs(across) <= width + user.length * sin + user.width * cos:
            return index
    return -1


def ego_box(ego: EgoState, vehicle: Vehicle) -> shapely.Polygon:
    return shapely.Polygon(corners(ego.x, ego.y, ego.yaw, vehicle.length, vehicle.width))


def user_box(user: Row) -> shapely.Polygon:
    size = max(user["length"], _LEAST_M), max(user["width"], _LEAST_M)
    return shapely.Polygon(corners(user["x"], user["y"], user["yaw"], *size))
