"""The part of a town that traffic and walkers are kept in."""

import math

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Ints, Row, Table
from carla_agent._road.derived import is_large
from carla_agent._road.network import RoadNetwork

_OUT_OF_SIGHT_M = 20.0  # beyond the sensor's range
_WAY_EACH_M = 100.0  # of lane or pavement for each road user; Town01 has 50 at the default
_LEAST_RING_M = 100.0  # out of sight, so that there is room to come and go
_LEEWAY = 1.25  # one who has just come to the edge is not sent away at once
_MOVED_M = 20.0


class Neighbourhood:
    """All of a small town. Of a large one, a disc round the ego with room for `count` road users.

    `spots` are those of the given `points` (POINT), `spacing` [m] apart, where one may be put.
    """

    def __init__(
        self,
        road: RoadNetwork,
        points: Table,
        spots: Ints,
        spacing: float,
        count: int,
        sensor_range: float,
    ) -> None:
        self.spots = self._all = spots
        self.hidden = sensor_range + _OUT_OF_SIGHT_M  # nobody comes or goes nearer than this [m]
        self._wanted = math.ceil(count * _WAY_EACH_M / spacing)
        self._follows = is_large(road) and self._wanted < len(spots)
        self._places = points["x"][spots] + 1j * points["y"][spots]
        self._centre, self._radius = complex(math.inf), math.inf

    def follow(self, ego: Row) -> None:
        """Move with the ego (ROAD_USER)."""
        if self._follows and abs((here := complex(ego["x"], ego["y"])) - self._centre) > _MOVED_M:
            distances = np.abs(self._places - here)
            roomy = float(np.partition(distances, self._wanted)[self._wanted])
            self._centre, self._radius = here, max(roomy, self.hidden + _LEAST_RING_M)
            self.spots = self._all[distances <= self._radius]

    def is_left_by(self, users: Table) -> NDArray[np.bool_]:
        """For each of `users` (ROAD_USER), whether it is so far away that it should come back."""
        if not self._follows:
            return np.zeros(len(users), bool)
        distances = np.hypot(users["x"] - self._centre.real, users["y"] - self._centre.imag)
        beyond: NDArray[np.bool_] = distances > _LEEWAY * self._radius
        return beyond


def new_id(users: Table) -> int:
    """One that none of `users` (ROAD_USER) has had."""
    return int(users["id"].max()) + 1
