"""One episode: a map, its actors, and their motion."""

import math
from collections.abc import Iterator

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._road.geometry import MATCH
from carla_agent._worlds.server import wire
from carla_agent._worlds.server.actors import Actor, Actors
from carla_agent._worlds.server.blueprints import GNSS, IMU, Description
from carla_agent._worlds.server.contacts import CONTACT, collide_all, is_obstructed
from carla_agent._worlds.server.controls import Control, FaultyPedals
from carla_agent._worlds.server.lights import Lights
from carla_agent._worlds.server.maps import Map
from carla_agent._worlds.server.motion import (
    VEHICLE,
    carry_attached,
    ground_below,
    launch,
    move_all,
)
from carla_agent._worlds.server.quirks import Quirks
from carla_agent._worlds.server.sensors import Instrument, Origin
from carla_agent._worlds.server.signals import LIGHT_TYPE, Signals
from carla_agent._worlds.server.snapshot import describe_all
from carla_agent._worlds.server.wire import STATE, Placement, RefusedError

_LIGHT_TAG, _SIGN_TAG = 7, 8
_MOST_MATCHES, _MOST_CONTACTS = 96, 4096
_LONGEST_STEP_S = 0.1  # a longer tick is split, or fast cars would jump through each other


class Level:
    def __init__(self, map: Map, quirks: Quirks, ids: Iterator[int]) -> None:
        self.map, self.time, self.steps = map, 0.0, 0
        self.actors = Actors(quirks, ids)
        self.instruments: dict[int, Instrument] = {}  # by actor id
        self.spectator = self.actors.spawn(Description("spectator"), Placement(5.0, 5.0, 40.0))
        self._quirks, self._origin = quirks, Origin.of(map.opendrive)
        self._faulty: dict[int, FaultyPedals] = {}
        self._matches = np.zeros(_MOST_MATCHES, MATCH)
        self._contacts = np.zeros(_MOST_CONTACTS, CONTACT)
        self._signals = Signals(map.road, quirks)
        self._fixed = self._place_signals()
        lights = self._signals.all[: self._signals.light_count]
        self.lights = Lights([light.turn for light in lights], quirks.light_timing_s)
        self.light_ids = self._fixed["id"][: len(lights)].astype(np.int64)
        self._light_numbers = {int(id): number for number, id in enumerate(self.light_ids)}

    def warm_up(self) -> None:
        """Load or compile every kernel, which would otherwise keep a client waiting."""
        self.step(0.0)
        self.states(0.0)
        self.ground(0.0, 0.0, 0.0)
        is_obstructed(self.actors.bodies, self.spectator.row)
        launch(self.actors.bodies, self.actors.cars, self.spectator.row)

    def spawn(self, description: Description, place: Placement, parent: int = 0) -> Actor:
        is_instrument = description.type_id in (GNSS, IMU)
        instrument = Instrument(description, self._origin) if is_instrument else None
        actor = self.actors.spawn(description, place, parent)
        actor.born = self.steps
        if parent:
            carry_attached(self.actors.bodies)
        if instrument:
            self.instruments[actor.id] = instrument
        if actor.shape and (pedals := FaultyPedals.needed(self._quirks, actor.type_id)):
            self._faulty[actor.id] = pedals
        return actor

    def destroy(self, actor_id: int) -> None:
        if actor_id == self.spectator.id:
            raise RefusedError("The spectator cannot be destroyed")
        self.actors.destroy(actor_id)
        self.instruments.pop(actor_id, None)
        self._faulty.pop(actor_id, None)

    def control(self, actor_id: int, control: Control) -> None:
        row = self.actors.find(actor_id, VEHICLE).row
        self.actors.shown_controls[row] = control[:-1]
        if actor_id in self._faulty:
            self._faulty[actor_id].asked = control
        else:
            self.actors.inputs[row] = control.inputs()

    def light(self, actor_id: int) -> int:
        """Its index in `lights`."""
        if self.actors.find(actor_id).type_id != LIGHT_TYPE:
            raise RefusedError(f"Actor {actor_id} is no traffic light")
        return self._light_numbers[actor_id]

    def ground(self, x: float, y: float, z: float) -> float:
        """The height of the road under a point, or NaN [m]."""
        return ground_below(self.map.road.tables, x, y, z, self._matches)[0]

    def step(self, dt: float) -> Table:
        """Move on by `dt` [s]. Returns the contacts (CONTACT), until the next step."""
        actors, count = self.actors, 0
        self.time, self.steps = self.time + dt, self.steps + 1
        for actor_id, pedals in self._faulty.items():
            row = actors.row(actor_id)
            actors.inputs[row] = pedals.step(actors.cars["forwards"][row], dt).inputs()
        parts = max(math.ceil(dt / _LONGEST_STEP_S), 1)
        for _ in range(parts):
            move_all(actors.bodies, actors.cars, self.map.road.tables, self._matches, dt / parts)
            count += collide_all(actors.bodies, self._contacts[count:])
        carry_attached(actors.bodies)
        self.lights.step(dt)
        self._signals.tell(actors.bodies)
        if self._quirks.lights_off:
            self.lights.colours[:] = wire.OFF
        return self._contacts[:count]

    def states(self, active_distance_m: float) -> bytes:
        """Every actor's STATE."""
        actors, quirks = self.actors, self._quirks
        tables = actors.bodies, actors.cars, actors.states
        describe_all(*tables, self.lights.colours, self.light_ids, float(quirks.extra_yaw_deg))
        self.lights.describe(self._fixed[: len(self.light_ids)])
        if quirks.zero_pose_ticks or quirks.dormancy:
            self._add_quirks(active_distance_m)
        # As plain bytes: NumPy copies a record field by field.
        spawned = actors.states.view(f"V{STATE.itemsize}")[actors.states["id"] != 0]
        return b"".join([self._fixed.view(np.uint8).data, spawned.tobytes()])

    def is_dormant(self, actor: Actor, active_distance_m: float) -> bool:
        if not self._quirks.dormancy or actor.row < 0 or actor is self.spectator:
            return False
        everyone, place = self.actors.by_id.values(), self.actors.placement
        heroes = [a for a in everyone if a.description.attributes.get("role_name") == "hero"]
        away = [math.dist(place(actor.id)[:2], place(hero.id)[:2]) for hero in heroes]
        return min(away, default=0.0) > active_distance_m

    def _add_quirks(self, active_distance_m: float) -> None:
        for actor in self.actors.by_id.values():
            if actor.row >= 0 and actor is not self.spectator:
                state = self.actors.states[actor.row]
                if self.steps - actor.born <= self._quirks.zero_pose_ticks:
                    state["location"] = state["rotation"] = 0.0
                if self.is_dormant(actor, active_distance_m):
                    state["state"] = wire.DORMANT

    def _place_signals(self) -> Table:
        states = np.zeros(len(self._signals.all), STATE)
        states["state"] = wire.ACTIVE
        for state, signal in zip(states, self._signals.all, strict=True):
            is_light = signal.type_id == LIGHT_TYPE
            tag = _LIGHT_TAG if is_light else _SIGN_TAG
            state["id"] = self.actors.add_fixed(signal.type_id, signal.box, tag).id
            state["location"], state["rotation"] = wire.transform(signal.pole)
            state["rotation"][1] += self._quirks.extra_yaw_deg
            state["signal"] = signal.name.encode()[:31] if self._quirks.signal_ids else b""
        return states
