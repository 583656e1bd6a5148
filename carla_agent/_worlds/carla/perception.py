"""One snapshot of a CARLA world as an Observation."""

import math
from typing import Any

import carla
import numpy as np

from carla_agent._arrays import Table
from carla_agent._coordinates import mirrored
from carla_agent._errors import WorldError
from carla_agent._observation import ROAD_USER, EgoState, Kind, Observation
from carla_agent._road.network import Pose
from carla_agent._worlds.carla.bodies import Body, body_from_box, body_of, is_placed
from carla_agent._worlds.carla.lights import Lights
from carla_agent._worlds.carla.optional import optional

FIRST_SCENERY_ID = 1_000_000_000  # above the server's actor ids
_PARKED = ("Car", "Truck", "Bus", "Motorcycle", "Bicycle")
_FASTEST_MPS = 70.0  # what seems to move faster was teleported
_SLOWEST_MPS = 0.05
_BOX_REACH_M = 10.0  # from an actor's origin to its box's centre, at most


class Perception:
    """What the driver of `ego` sees: everything within `reach` [m], exactly."""

    def __init__(self, world: carla.World, lights: Lights, ego: carla.Vehicle, reach: float):
        self._world, self._lights, self._reach = world, lights, reach
        self._ego_id = ego.id
        self.ego_body: Body = body_of(ego) or Body(Kind.CAR, 0.0, 0.0)
        self._bodies: dict[int, Body | None] = {}  # by actor id; each costs a call or two
        self._scenery = _parked_scenery(world)
        self._last_seen: dict[int, Pose] = {}
        self._last_time = -math.inf

    def observe(self, snapshot: carla.WorldSnapshot, time: float) -> Observation:
        ego = self.ego(snapshot)
        if ego is None:
            raise WorldError(
                "The ego is gone from the server: it fell off the map, or another client destroyed "
                "it or loaded a map. Let one client at a time drive this server."
            )
        users = np.concatenate([self._actors(snapshot, ego, time), self._scenery], dtype=ROAD_USER)
        near = np.hypot(users["x"] - ego.x, users["y"] - ego.y) <= self._reach
        return Observation(time, ego, users[near], self._lights.colours(snapshot))

    def ego(self, snapshot: carla.WorldSnapshot) -> EgoState | None:
        """None if the snapshot does not hold it, as before its first tick."""
        state = snapshot.find(self._ego_id)
        if state is None or not is_placed(transform := state.get_transform()):
            return None
        x, y, z, yaw = self.ego_body.pose(transform)
        speed = state.get_velocity().dot(transform.get_forward_vector())
        return EgoState(x, y, yaw, speed, math.radians(mirrored(state.get_angular_velocity().z)), z)

    def _actors(self, snapshot: carla.WorldSnapshot, ego: EgoState, time: float) -> Table:
        states = {state.id: state for state in snapshot if state.id != self._ego_id}
        self._meet(states)
        rows, seen = [], {}
        for actor_id, state in sorted(states.items()):
            body = self._bodies.get(actor_id)
            if body is None:
                continue
            transform = state.get_transform()
            origin = transform.location
            distance = math.hypot(origin.x - ego.x, mirrored(origin.y) - ego.y)
            if distance <= self._reach + _BOX_REACH_M and is_placed(transform):
                seen[actor_id] = pose = body.pose(transform)
                velocity = self._velocity(state, pose, time)
                rows.append((actor_id, body.kind, *pose, *velocity, body.length, body.width))
        self._last_seen, self._last_time = seen, time
        users = np.array(rows, ROAD_USER)
        return users[np.isfinite(users["x"] + users["yaw"] + users["vx"] + users["vy"])]

    def _meet(self, states: dict[int, Any]) -> None:
        """Learn the bodies of new actors, and forget those that are gone."""
        if states.keys() != self._bodies.keys():
            self._bodies = {key: body for key, body in self._bodies.items() if key in states}
            new = [key for key in states if key not in self._bodies]
            for actor in self._world.get_actors(new) if new else ():
                self._bodies[actor.id] = body_of(actor)

    def _velocity(self, state: carla.ActorSnapshot, pose: Pose, time: float) -> tuple[float, float]:
        """An actor that is moved without physics reports none, so its last step stands in."""
        velocity = state.get_velocity()
        before, elapsed = self._last_seen.get(state.id), time - self._last_time
        if velocity.x == velocity.y == 0 and before and elapsed > 0:
            vx, vy = (pose.x - before.x) / elapsed, (pose.y - before.y) / elapsed
            if _SLOWEST_MPS < math.hypot(vx, vy) < _FASTEST_MPS:
                return vx, vy
        return velocity.x, mirrored(velocity.y)


def _parked_scenery(world: carla.World) -> Table:
    """The vehicles that are part of the level. Their boxes are in world coordinates."""
    rows: list[tuple[float, ...]] = []
    with optional("Vehicles that are parked as scenery stay unseen"):
        for label in _PARKED:
            for parked in world.get_environment_objects(getattr(carla.CityObjectLabel, label)):
                if body := body_from_box(Kind.SCENERY, parked.bounding_box):
                    identity = FIRST_SCENERY_ID + len(rows), body.kind
                    pose = body.pose(carla.Transform())
                    rows.append((*identity, *pose, 0.0, 0.0, body.length, body.width))
    return np.array(rows, ROAD_USER)
