"""One snapshot of a CARLA world as an Observation."""

import math

import carla
import numpy as np

from carla_agent._core.coordinates import mirrored
from carla_agent._core.errors import WorldError
from carla_agent._core.observation import ROAD_USER, EgoState, Kind, Observation
from carla_agent._worlds.carla.actors import Actors
from carla_agent._worlds.carla.bodies import Body, body_of, is_placed
from carla_agent._worlds.carla.direct_line import DirectLine
from carla_agent._worlds.carla.lights import Lights
from carla_agent._worlds.carla.scenery import Scenery


class Perception:
    """What the driver of `ego` sees: everything within `reach` [m], exactly.

    Open doors are seen only over a `line` to the server.
    """

    def __init__(
        self,
        world: carla.World,
        lights: Lights,
        ego: carla.Vehicle,
        reach: float,
        line: DirectLine | None = None,
    ) -> None:
        self._lights, self._reach, self._ego_id = lights, reach, ego.id
        self.ego_body: Body = body_of(ego) or Body(Kind.CAR, 0.0, 0.0)
        self._actors, self._scenery = Actors(world, ego.id, reach, line), Scenery(world)

    def observe(self, snapshot: carla.WorldSnapshot, time: float) -> Observation:
        ego = self.ego(snapshot)
        if ego is None:
            raise WorldError(
                "The ego is gone from the server: it fell off the map, or another client destroyed "
                "it or loaded a map. Let one client at a time drive this server."
            )
        seen = self._actors.around(snapshot, ego, time), self._scenery.around(ego)
        users = np.concatenate(seen, dtype=ROAD_USER)
        near = np.hypot(users["x"] - ego.x, users["y"] - ego.y) <= self._reach
        return Observation(time, ego, users[near], self._lights.colours(snapshot, ego, self._reach))

    def ego(self, snapshot: carla.WorldSnapshot) -> EgoState | None:
        """None if the snapshot does not hold it, as before its first tick."""
        state = snapshot.find(self._ego_id)
        if state is None or not is_placed(transform := state.get_transform()):
            return None
        x, y, z, yaw = self.ego_body.pose(transform)
        speed = state.get_velocity().dot(transform.get_forward_vector())
        return EgoState(x, y, yaw, speed, math.radians(mirrored(state.get_angular_velocity().z)), z)
