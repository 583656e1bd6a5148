"""Where scripted road users are over time. Both worlds take their poses from here."""

import math
from collections.abc import Sequence

import numpy as np

from carla_agent._core.arrays import Row, Table
from carla_agent._core.observation import ROAD_USER, EgoState, Kind
from carla_agent._core.script import ScriptedActor
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.interpolation import interpolate

SIZES = {  # length and width [m]
    Kind.CAR: (4.7, 2.0),
    Kind.TRUCK: (6.5, 2.4),
    Kind.BICYCLE: (1.8, 0.6),
    Kind.WALKER: (0.5, 0.5),
    Kind.SCENERY: (4.7, 2.0),
    Kind.EMERGENCY: (5.2, 2.1),
}
PROP_SIZES = {"cone": (0.34, 0.34), "barrier": (0.37, 1.22)}  # CARLA's; it stands across the path
_AXLE_SHARE = 0.3  # of the length, from the centre to each axle


def size_of(actor: ScriptedActor) -> tuple[float, float]:
    """Its length and width [m]."""
    return actor.size or PROP_SIZES.get(actor.prop) or SIZES[actor.kind]


class ScriptedActors:
    """Actors on their paths. `users` (ROAD_USER) has a row for each, and `step` updates it."""

    def __init__(
        self, actors: Sequence[ScriptedActor], road: RoadNetwork, first_id: int = 1
    ) -> None:
        self.users: Table = np.zeros(len(actors), ROAD_USER)
        self.users["id"] = first_id + np.arange(len(actors))
        self._playing = [
            _Player(actor, road, row) for actor, row in zip(actors, self.users, strict=True)
        ]

    def step(self, dt: float, ego: EgoState) -> None:
        """Start those that the ego has come near, and move all that have started by `dt` [s]."""
        for player in self._playing:
            player.step(dt, ego)


class _Player:
    """One actor, which keeps its row of the table up to date."""

    def __init__(self, actor: ScriptedActor, road: RoadNetwork, row: Row) -> None:
        self._actor, self._road, self._row = actor, road, row
        path = np.array(actor.path, float)
        along = np.append(0.0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))).tolist()
        self._xs, self._ys = (list(zip(along, column, strict=True)) for column in path.T.tolist())
        self._path_length: float = along[-1]
        self._travelled = self._time = self._speed = 0.0
        self._waiting = actor.start_within is not None
        self._hilly = bool(np.ptp(road.tables.points["z"]) > 0)
        row["kind"] = actor.kind
        row["length"], row["width"] = self._size = size_of(actor)
        self._stand_on_the_road()
        if not self._waiting:
            self._speed = interpolate(actor.speed, 0.0)
        self._place()

    def step(self, dt: float, ego: EgoState) -> None:
        if self._waiting:
            if math.dist(self._actor.path[0], (ego.x, ego.y)) > (self._actor.start_within or 0.0):
                return
            self._waiting, self._speed = False, interpolate(self._actor.speed, 0.0)
        self._time += dt
        before, self._speed = self._speed, interpolate(self._actor.speed, self._time)
        if before + self._speed > 0 and self._travelled < self._path_length:
            self._travelled += (before + self._speed) / 2 * dt
            self._travelled = min(self._travelled, self._path_length)
            self._place()

    def _point(self, along: float) -> tuple[float, float]:
        return interpolate(self._xs, along), interpolate(self._ys, along)

    def _heading(self, reach: float) -> float:
        """The direction of the path's chord from `reach` [m] behind to as far ahead."""
        (x0, y0), (x1, y1) = (self._point(self._travelled + side) for side in (-reach, reach))
        return math.atan2(y1 - y0, x1 - x0)

    def _place(self) -> None:
        row = self._row
        row["x"], row["y"] = x, y = self._point(self._travelled)
        if self._path_length > 0:  # the body turns as its axles pass a corner, not at once
            row["yaw"] = self._heading(_AXLE_SHARE * self._size[0])
        speed = self._speed if self._travelled < self._path_length else 0.0
        course = self._heading(1e-3)
        row["vx"], row["vy"] = speed * math.cos(course), speed * math.sin(course)
        if self._hilly and (places := self._road.locate(x, y, z=row["z"])):
            row["z"] = self._road.pose(*places[0]).z

    def _stand_on_the_road(self) -> None:
        """Take the height of the lane at the start, and its heading if the path gives none."""
        x, y = self._point(0.0)
        yaw = self._heading(1.0) if self._path_length > 0 else None
        if places := self._road.locate(x, y, yaw) or self._road.locate(x, y):
            _, _, self._row["z"], self._row["yaw"] = self._road.pose(*places[0])
