"""Finds collisions: what the world reports, and any overlap of boxes on one level."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from carla_agent._core.arrays import Row
from carla_agent._core.observation import Contact, EgoState, Kind, Observation, Vehicle
from carla_agent._evaluation.referee.shapes import LEVEL_M, corners, in_frame_of

ONE_COLLISION_S = 5.0  # touching the same thing again within this time is the same collision


class Collisions:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._radius = math.hypot(vehicle.length, vehicle.width) / 2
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

    def _overlapping(self, truth: Observation) -> Iterator[Contact]:
        ego, users = truth.ego, truth.road_users
        gaps = np.hypot(users["x"] - ego.x, users["y"] - ego.y)
        gaps -= np.hypot(users["length"], users["width"]) / 2
        for index in (gaps < self._radius).nonzero()[0].tolist():
            user = users[index]
            if (
                abs(user["z"] - ego.z) <= LEVEL_M
                and not self._is_clear_to_the_side(ego, user)
                and ego_box(ego, self._vehicle).intersects(user_box(user))
            ):
                yield Contact(int(user["id"]), Kind(user["kind"]))

    def _is_clear_to_the_side(self, ego: EgoState, user: Row) -> bool:
        """Spares building shapes for each car that passes."""
        _, across = in_frame_of(user["x"] - ego.x, user["y"] - ego.y, ego.yaw)
        turn = user["yaw"] - ego.yaw
        width = user["length"] * abs(math.sin(turn)) + user["width"] * abs(math.cos(turn))
        return bool(2 * abs(across) > width + self._vehicle.width)


def ego_box(ego: EgoState, vehicle: Vehicle) -> shapely.Polygon:
    return shapely.Polygon(corners(ego.x, ego.y, ego.yaw, vehicle.length, vehicle.width))


def user_box(user: Row) -> shapely.Polygon:
    size = max(user["length"], 0.01), max(user["width"], 0.01)
    return shapely.Polygon(corners(user["x"], user["y"], user["yaw"], *size))
