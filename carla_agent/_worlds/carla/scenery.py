"""The vehicles that are parked as part of the level, and are no actors."""

import math

import carla
import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.observation import ROAD_USER, EgoState, Kind
from carla_agent._worlds.carla.bodies import body_from_box, has_size, is_placed, to_pose
from carla_agent._worlds.carla.optional import optional

FIRST_SCENERY_ID = 1_000_000_000  # above the server's actor ids
_PARKED = ("Car", "Truck", "Bus", "Motorcycle", "Bicycle")
_ASK_AGAIN_M = 250.0  # a large map's tiles stream in as the ego moves
_OTHER_TILE_M = 100.0  # a box this far from its object is local to a tile


class Scenery:
    def __init__(self, world: carla.World) -> None:
        self._world = world
        self._rows: dict[tuple[int, ...], tuple[float, ...]] = {}  # by place, to the decimetre
        self._table = np.zeros(0, ROAD_USER)
        self._asked_at: tuple[float, float] | None = None
        self._is_refused = False

    def around(self, ego: EgoState) -> Table:
        """ROAD_USER: all that the server has told of, however far away."""
        here = ego.x, ego.y
        is_due = self._asked_at is None or math.dist(here, self._asked_at) > _ASK_AGAIN_M
        if is_due and not self._is_refused:
            self._asked_at, self._is_refused = here, True
            with optional("Vehicles that are parked as scenery stay unseen"):
                self._ask()
                self._is_refused = False
            self._table = np.array(list(self._rows.values()), ROAD_USER)
        return self._table

    def _ask(self) -> None:
        for label in _PARKED:
            for parked in self._world.get_environment_objects(
                getattr(carla.CityObjectLabel, label)
            ):
                self._add(parked.bounding_box, parked.transform)

    def _add(self, box: carla.BoundingBox, transform: carla.Transform) -> None:
        """On a large map, only the object's transform is in world coordinates."""
        if not has_size(box) or (body := body_from_box(Kind.SCENERY, box)) is None:
            return
        pose = to_pose(carla.Transform(box.location, box.rotation))._replace(z=body.bottom)
        if is_placed(transform) and transform.location.distance(box.location) > _OTHER_TILE_M:
            pose = to_pose(transform)._replace(yaw=pose.yaw)
        row = FIRST_SCENERY_ID + len(self._rows), body.kind, *pose, 0, 0, body.length, body.width
        self._rows.setdefault(tuple(round(10 * value) for value in pose[:3]), row)
