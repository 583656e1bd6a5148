"""The procedures about actors. Each method has its name on the wire."""

import math

from carla_agent._core.coordinates import mirrored
from carla_agent._worlds.server import wire
from carla_agent._worlds.server.actors import Actors
from carla_agent._worlds.server.contacts import DOORS
from carla_agent._worlds.server.controls import Control, physics_control, wheel_angle_deg
from carla_agent._worlds.server.motion import BODILESS, VEHICLE, WALKER, launch
from carla_agent._worlds.server.simulation import NO_BOX, Simulation
from carla_agent._worlds.server.wire import Record, RefusedError

_FASTEST_MPS, _FASTEST_TURN_RADPS = 200.0, 20.0
_FASTEST_WALKER_MPS = 40.96  # CARLA's
_ALL_DOORS = 6  # after the four doors, the bonnet and the boot


class ActorCalls:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    @property
    def _actors(self) -> Actors:
        return self._simulation.level.actors

    def get_spectator(self) -> Record:
        return self._simulation.record(self._simulation.level.spectator)

    def get_actors_by_id(self, ids: list[int]) -> Record:
        known = self._actors.by_id
        return [self._simulation.record(known[id]) for id in dict.fromkeys(ids) if id in known]

    def get_actor_bounding_box(self, actor_id: int) -> Record:
        """As in CARLA, one that was just destroyed has a box of size zero, and is no error."""
        if (actor := self._actors.by_id.get(actor_id)) is None:
            return NO_BOX
        return self._simulation.unless_dormant(actor) or self._actors.box(actor)

    def spawn_actor(self, description: Record, transform: Record) -> Record:
        return self.spawn_actor_with_parent(description, transform, 0)

    def spawn_actor_with_parent(
        self, description: Record, transform: Record, parent: int, *_attachment: Record
    ) -> Record:
        simulation = self._simulation
        described, place = simulation.library.read(description), wire.read_transform(transform)
        return simulation.record(simulation.level.spawn(described, place, parent))

    def destroy_actor(self, actor_id: int) -> bool:
        self._simulation.level.destroy(actor_id)
        self._simulation.transport.held.pop(actor_id, None)
        return True

    def set_actor_transform(self, actor_id: int, transform: Record) -> None:
        self._actors.put(actor_id, wire.read_transform(transform))

    def set_actor_location(self, actor_id: int, location: Record) -> None:
        self._actors.shift(actor_id, wire.read_vector(location))

    def set_actor_simulate_physics(self, actor_id: int, is_on: bool) -> None:
        body = self._actors.body(actor_id)
        is_on = bool(is_on) and body["kind"] != BODILESS and body["parent"] < 0
        if body["has_physics"] and not is_on:
            self.set_actor_target_velocity(actor_id, [0, 0, 0])
            body["yaw_rate"] = body["ax"] = body["ay"] = body["az"] = 0.0
        body["has_physics"] = is_on

    def set_actor_enable_gravity(self, actor_id: int, is_on: bool) -> None:
        self._actors.body(actor_id)["has_gravity"] = bool(is_on)

    def set_actor_target_velocity(self, actor_id: int, velocity: Record) -> None:
        actors = self._actors
        body, wanted = actors.body(actor_id), _velocity(velocity)
        if body["has_physics"]:
            body["vx"], body["vy"], body["vz"] = wanted
            if body["kind"] == VEHICLE:
                launch(actors.bodies, actors.cars, actors.find(actor_id).row)

    def set_actor_target_angular_velocity(self, actor_id: int, degrees: Record) -> None:
        body, rate = self._actors.body(actor_id), math.radians(wire.read_vector(degrees)[2])
        if body["has_physics"] and body["kind"] == VEHICLE:
            body["yaw_rate"] = mirrored(min(max(rate, -_FASTEST_TURN_RADPS), _FASTEST_TURN_RADPS))

    def enable_actor_constant_velocity(self, actor_id: int, velocity: Record) -> None:
        """The velocity is in the vehicle's own frame."""
        body = self._actors.body(actor_id, VEHICLE)
        body["wanted_x"], body["wanted_y"], _ = _velocity(velocity)
        body["is_held"] = True

    def disable_actor_constant_velocity(self, actor_id: int) -> None:
        self._actors.body(actor_id, VEHICLE)["is_held"] = False

    def apply_control_to_vehicle(self, actor_id: int, control: Record) -> None:
        self._simulation.level.control(actor_id, Control.read(control))

    def apply_control_to_walker(self, actor_id: int, control: Record) -> None:
        direction, speed, _jump = control
        row, (x, y, _) = self._actors.find(actor_id, WALKER).row, wire.read_vector(direction)
        scale = min(wire.number(speed), _FASTEST_WALKER_MPS / max(math.hypot(x, y), 1e-9))
        body, state = self._actors.bodies[row], self._actors.states[row]
        body["wanted_x"], body["wanted_y"] = max(scale, 0.0) * x, max(scale, 0.0) * y
        state["direction"], state["speed"] = direction, speed

    def set_actor_autopilot(self, actor_id: int, _is_on: bool) -> None:
        self._actors.find(actor_id, VEHICLE)  # the Traffic Manager in the client does the driving

    def open_vehicle_door(self, actor_id: int, door: int) -> None:
        self._actors.body(actor_id)["open_doors"] |= self._doors(actor_id, door)

    def close_vehicle_door(self, actor_id: int, door: int) -> None:
        self._actors.body(actor_id)["open_doors"] &= ~self._doors(actor_id, door)

    def get_physics_control(self, actor_id: int) -> Record:
        actors, actor = self._actors, self._actors.find(actor_id, VEHICLE)
        assert actor.shape is not None
        body, car = actors.bodies[actor.row], actors.cars[actor.row]
        return physics_control(actor.shape, body, car, self._simulation.quirks)

    def get_wheel_steer_angle(self, actor_id: int, wheel: int) -> float:
        return wheel_angle_deg(self._actors.cars[self._actors.find(actor_id, VEHICLE).row], wheel)

    def get_vehicle_light_state(self, actor_id: int) -> Record:
        return [self._actors.find(actor_id, VEHICLE).light_flags]

    def set_vehicle_light_state(self, actor_id: int, state: Record) -> None:
        (flags,) = state
        self._actors.find(actor_id, VEHICLE).light_flags = flags & 0xFFFFFFFF

    def get_vehicle_light_states(self) -> Record:
        bodies, known = self._actors.bodies, self._actors.by_id
        return [
            [id, known[id].light_flags] for id in bodies["id"][bodies["kind"] == VEHICLE].tolist()
        ]

    def _doors(self, actor_id: int, door: int) -> int:
        """As bits. None, on a vehicle whose doors do not open."""
        attributes = self._actors.find(actor_id, VEHICLE).description.attributes
        if attributes["has_dynamic_doors"] != "true":
            return 0
        every = (1 << DOORS) - 1
        return every if door == _ALL_DOORS else every & 1 << range(_ALL_DOORS).index(door)


def _velocity(record: Record) -> wire.Vector:
    velocity = wire.read_vector(record)
    if math.hypot(*velocity) > _FASTEST_MPS:
        raise RefusedError(f"Nothing here moves faster than {_FASTEST_MPS:g} m/s")
    return velocity
