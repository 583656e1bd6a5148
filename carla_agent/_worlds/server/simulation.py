"""What outlasts an episode: the clock, the settings, and the streams that each tick feeds."""

import itertools
import struct
import time
from typing import NamedTuple

import msgpack

from carla_agent._core.arrays import Table
from carla_agent._worlds.protocol import TICK_S
from carla_agent._worlds.server import wire
from carla_agent._worlds.server.actors import Actor
from carla_agent._worlds.server.blueprints import COLLISION, Library
from carla_agent._worlds.server.level import Level
from carla_agent._worlds.server.maps import Map, Maps
from carla_agent._worlds.server.quirks import Quirks
from carla_agent._worlds.server.sensors import COLLISION_TYPE
from carla_agent._worlds.server.transport import Transport
from carla_agent._worlds.server.wire import DIALECTS, Placement, Record, RefusedError

EPISODE_STREAM = 1  # a sensor's stream has the number of its actor
NO_BOX = wire.box((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
_SHORTEST_TICK_S, _LONGEST_TICK_S = 1e-4, 10.0
_MAP_CHANGED = 1
_LOADING_S = 0.25  # in an asynchronous world; ample for a client to subscribe again


class WorldSettings(NamedTuple):
    """In the order of the wire. Only the first, the tick and the active distance have an effect."""

    synchronous: bool = False
    no_rendering: bool = False
    fixed_delta_s: float | None = None
    substepping: bool = True
    max_substep_s: float = 0.01
    max_substeps: int = 10
    max_culling_distance_m: float = 0.0
    deterministic_ragdolls: bool = True
    tile_stream_distance_m: float = 3000.0
    actor_active_distance_m: float = 2000.0
    spectator_as_ego: bool = True

    @classmethod
    def read(cls, record: Record) -> "WorldSettings":
        synchronous, no_rendering, (is_fixed, *delta), *rest = record
        tick_s = wire.number(delta[0]) if is_fixed else None
        if tick_s is not None and not _SHORTEST_TICK_S <= tick_s <= _LONGEST_TICK_S:
            raise RefusedError(
                f"fixed_delta_seconds must be from {_SHORTEST_TICK_S} to {_LONGEST_TICK_S:g}"
            )
        pairs = zip(cls()[3:], rest, strict=True)
        others: list[Record] = [type(usual)(wire.number(given)) for usual, given in pairs]
        return cls(bool(synchronous), bool(no_rendering), tick_s, *others)

    def record(self) -> Record:
        delta = [False] if self.fixed_delta_s is None else [True, self.fixed_delta_s]
        return [*self[:2], delta, *self[3:]]


class Simulation:
    def __init__(self, maps: Maps, release: str, quirks: Quirks, transport: Transport) -> None:
        self.maps, self.release, self.quirks, self.transport = maps, release, quirks, transport
        self.library = Library(DIALECTS[release], quirks)
        self.settings = WorldSettings(True, False, 0.1) if quirks.synchronous else WorldSettings()
        self.frame = 0
        # Never that of an earlier server, so that a client which outlives one notices.
        self.episode = time.time_ns()
        self._ids = itertools.count(20)
        self._next_map: Map | None = None
        self._next_map_due = 0.0  # by the monotonic clock [s]

    @property
    def tick_s(self) -> float:
        return self.settings.fixed_delta_s or TICK_S

    def begin(self, map: Map) -> None:
        self.level = Level(map, self.quirks, self._ids)
        self.episode, self._flags = self.episode + 1, _MAP_CHANGED

    def load(self, map: Map) -> None:
        """As in CARLA, the new episode begins at a later tick, not within the call.

        A 0.9.16 client subscribes again after the call, and its Traffic Manager keeps the old
        map unless it then sees the episode change.
        """
        self._next_map, self._next_map_due = map, time.monotonic() + _LOADING_S
        self.transport.held.clear()

    def tick(self) -> int:
        """Returns the new frame's number."""
        if self._next_map and (self.settings.synchronous or time.monotonic() > self._next_map_due):
            map, self._next_map = self._next_map, None
            self.begin(map)
        self.frame += 1
        self._report_collisions(self.level.step(self.tick_s))
        self._read_instruments()
        header = struct.pack("<Qdf12xI", self.episode, time.time(), self.tick_s, self._flags)
        states = self.level.states(self.settings.actor_active_distance_m)
        kind = DIALECTS[self.release].snapshot_type
        self._publish(EPISODE_STREAM, kind, Placement(0.0, 0.0, 0.0), header, states)
        self._flags = 0
        return self.frame

    def record(self, actor: Actor) -> Record:
        """Its box is the one from when it was made, whatever its doors have done since."""
        token = self.transport.token(actor.id) if actor.type_id.startswith("sensor.") else b""
        description, box = self.library.record(actor.description), self.unless_dormant(actor)
        return [actor.id, actor.parent, description, box or actor.box, actor.tags, token]

    def unless_dormant(self, actor: Actor) -> Record:
        """The box of size zero that a dormant actor has, or None."""
        is_dormant = self.level.is_dormant(actor, self.settings.actor_active_distance_m)
        return NO_BOX if is_dormant else None

    def _report_collisions(self, contacts: Table) -> None:
        actors = self.level.actors
        ids, parents = actors.bodies["id"], actors.bodies["parent"]
        for first, second, impulse_x, impulse_y in contacts.tolist():
            for own, other, sign in ((first, second, -1), (second, first, 1)):
                for attached in ids[parents == own].tolist():
                    sensor = actors.by_id.get(attached)
                    if sensor and sensor.type_id == COLLISION:
                        both = [self.record(actors.by_id[ids[row]]) for row in (own, other)]
                        impulse = wire.vector(sign * impulse_x, sign * impulse_y, 0.0)
                        self._sense(attached, COLLISION_TYPE, [*both, impulse])

    def _read_instruments(self) -> None:
        actors = self.level.actors
        for actor_id, instrument in self.level.instruments.items():
            if instrument.is_due(self.level.time):
                own = actors.body(actor_id)
                carrier = actors.bodies[own["parent"]] if own["parent"] >= 0 else own
                self._sense(actor_id, instrument.data_type, instrument.read(own, carrier))

    def _sense(self, sensor_id: int, kind: int, reading: Record) -> None:
        place = self.level.actors.placement(sensor_id)
        self._publish(sensor_id, kind, place, msgpack.packb(reading))

    def _publish(self, stream: int, kind: int, place: Placement, *payload: bytes) -> None:
        location, rotation = wire.transform(place)
        header = struct.pack("<QQd6f", kind, self.frame, self.level.time, *location, *rotation)
        self.transport.publish(stream, header, *payload)
