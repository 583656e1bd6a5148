"""The stand-in's procedures, named as on the wire."""

import itertools
import math
import struct
import threading
import time
from collections import Counter

import msgpack

from tests.carla_world.stand_in import actors
from tests.carla_world.stand_in.level import Level
from tests.carla_world.stand_in.quirks import Quirks
from tests.carla_world.stand_in.transport import LOOPBACK, RefusedError, Transport

_EPISODE_STREAM = 1
_COLLISION, _IMAGE, _SNAPSHOT = 0, 13, 17  # the types of sensor data
_CAR_LABEL = 14
_DEFAULT_SETTINGS = (False, False, [False], True, 0.01, 10, 0.0, True, 3000.0, 2000.0, True)
_FREE_TICK_S = 0.05
PICTURE_BGRA = (200, 120, 40, 255)


class StandIn:
    """A server on a free loopback port. `maps` holds OpenDRIVE texts by name; the first is loaded.

    It runs in threads of this process, so its clients must run in another: some of the client
    library's calls hold the interpreter's lock.
    """

    def __init__(self, maps, quirks=None, signals_from=None):
        self.maps, self.quirks = dict(maps), quirks or Quirks()
        self.settings = list(_DEFAULT_SETTINGS)
        if self.quirks.synchronous:
            self.settings[0], self.settings[2] = True, [True, 0.1]
        self.frame = self.episode = 0
        self.calls = Counter()
        self.before = {}  # by procedure: what to do just before it is answered
        self.lock = threading.RLock()
        self.traffic_managers = {}
        self._signals_from = signals_from  # a map with the lights that `maps` leave out
        self._ids = itertools.count(20)
        self._closed = threading.Event()
        self.load(next(iter(maps)))
        self._transport = Transport(self._answer)
        self.host, self.port = LOOPBACK, self._transport.port
        self.address = f"{self.host}:{self.port}"
        threading.Thread(target=self._tick_freely, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._closed.set()
        self._transport.close()

    def load(self, name):
        self.level = Level(name, self.maps[name], self.quirks, self._ids, self._signals_from)
        self.episode += 1

    def add(self, type_id, x, y, yaw_deg=0.0):
        """An actor of another client, on flat ground, in CARLA's coordinates."""
        (uid, _, _, attributes) = next(
            d for d in actors.definitions(self.quirks) if d[1] == type_id
        )
        description = [uid, type_id, [attribute[:3] for attribute in attributes]]
        z = 0.93 if type_id.startswith("walker") else 0.0
        with self.lock:
            return self.level.spawn(description, [[x, y, z], [0.0, yaw_deg, 0.0]])

    def spawned(self, role=None):
        """All actors but the level's own, or those of one role."""
        with self.lock:
            everyone = [a for a in self.level.actors.values() if "role_name" in a.attributes]
        return [actor for actor in everyone if role in (None, actor.attributes["role_name"])]

    def _answer(self, name, arguments):
        with self.lock:
            self.calls[name] += 1
            if name in self.before:
                self.before[name]()
            if name in _CONSTANTS and name not in self.quirks.refused:
                return _CONSTANTS[name]
            if name in self.quirks.refused or not hasattr(self, f"on_{name}"):
                raise RefusedError(f"the server refuses {name}")
            return getattr(self, f"on_{name}")(*arguments)

    def _tick_freely(self):
        while not self._closed.wait(_FREE_TICK_S):
            with self.lock:
                if not self.settings[0]:
                    self.on_tick_cue()

    def _publish(self, stream, kind, payload):
        header = struct.pack("<QQd6f", kind, self.frame, self.level.time, *[0.0] * 6)
        self._transport.publish(stream, header + payload)

    def _sense(self, sensor):
        if sensor.type_id == "sensor.camera.rgb":
            width, height = (int(sensor.attributes[f"image_size_{axis}"]) for axis in "xy")
            pixels = bytes(PICTURE_BGRA) * (width * height)
            self._publish(sensor.id, _IMAGE, struct.pack("<IIf", width, height, 90.0) + pixels)
        elif parent := self.level.actors.get(sensor.parent):
            for other in self.level.actors.values():
                if other is not parent and parent.touches(other):
                    event = [parent.record(), other.record(), [1.0, 0.0, 0.0]]
                    self._publish(sensor.id, _COLLISION, msgpack.packb(event))

    def on_tick_cue(self):
        dt = self.settings[2][1] if self.settings[2][0] else _FREE_TICK_S
        self.frame += 1
        self.level.step(dt)
        everyone = self.level.actors.values()
        for sensor in (actor for actor in everyone if actor.token):
            self._sense(sensor)
        header = struct.pack("<Qdf3iI", self.episode, time.time(), dt, 0, 0, 0, 0)
        self._publish(_EPISODE_STREAM, _SNAPSHOT, header + b"".join(a.state() for a in everyone))
        return self.frame

    def on_version(self):
        return self.quirks.version

    def on_get_episode_info(self):
        return [self.episode, [self._transport.token(_EPISODE_STREAM)]]

    def on_get_sensor_token(self, stream):
        self._transport.expect_subscriber(stream)
        return [self._transport.token(stream)]

    def on_get_episode_settings(self):
        return self.settings

    def on_set_episode_settings(self, settings):
        self.settings = settings
        return self.frame

    def on_get_available_maps(self):
        return [f"/Game/Carla/Maps/{name}" for name in self.maps]

    def on_load_new_episode(self, name, reset_settings, _layers):
        if name not in self.maps:
            raise RefusedError("map not found")
        self.load(name)
        if reset_settings:
            self.settings = list(_DEFAULT_SETTINGS)

    def on_copy_opendrive_to_file(self, opendrive, _parameters):
        self.maps["OpenDriveMap"] = opendrive

    def on_get_map_info(self):
        return [f"Carla/Maps/{self.level.name}", self.level.spawn_points()]

    def on_get_map_data(self):
        return self.level.opendrive

    def on_get_environment_objects(self, label):
        return [
            [[[x, y, 0.0], turn], [[x, y, 0.75], [2.3, 1.0, 0.75], turn, 0], 2**60, "Parked", label]
            for x, y, yaw_deg in (self.quirks.scenery if label == _CAR_LABEL else ())
            for turn in [[0.0, yaw_deg, 0.0]]
        ]

    def on_get_actor_definitions(self):
        return actors.definitions(self.quirks)

    def on_get_spectator(self):
        return self.level.spectator.record()

    def on_get_actors_by_id(self, ids):
        return [self.level.actors[key].record() for key in ids if key in self.level.actors]

    def on_get_actor_bounding_box(self, actor_id):
        return self.level.find(actor_id).box()

    def on_spawn_actor(self, description, transform, parent=0, *_attachment):
        if description[1] in self.quirks.refused:
            raise RefusedError(f"the server refuses {description[1]}")
        actor = self.level.spawn(description, transform, parent)
        if actor.type_id.startswith("sensor."):
            actor.token = self._transport.token(actor.id)
        return actor.record()

    on_spawn_actor_with_parent = on_spawn_actor

    def on_destroy_actor(self, actor_id):
        del self.level.actors[self.level.find(actor_id).id]
        return True

    def on_set_actor_transform(self, actor_id, transform):
        (x, y, z), (_, yaw_deg, _) = transform
        self.level.find(actor_id).put(complex(x, -y), z, -math.radians(yaw_deg))

    def on_set_actor_simulate_physics(self, actor_id, enabled):
        self.level.find(actor_id).has_physics = enabled

    def on_apply_control_to_vehicle(self, actor_id, control):
        self.level.find(actor_id).control = control

    on_apply_control_to_walker = on_apply_control_to_vehicle

    def on_get_physics_control(self, actor_id):
        return self.level.find(actor_id).physics_control()

    def on_reset_all_traffic_lights(self):
        self.level.lights_began = self.level.time

    def on_is_traffic_manager_running(self, port):
        return port in self.traffic_managers

    def on_add_traffic_manager_running(self, address):
        self.traffic_managers[address[1]] = address
        return True

    def on_destroy_traffic_manager(self, port):
        self.traffic_managers.pop(port, None)

    def on_apply_batch(self, commands, _tick):
        """Only what the Traffic Manager sends: controls and transforms."""
        procedures = {2: self.on_apply_control_to_vehicle, 6: self.on_set_actor_transform}
        results = []
        for ((index, fields),) in commands:
            if index in procedures and fields[0] in self.level.actors:
                procedures[index](*fields)
                results.append([[1, fields[0]]])
            else:
                results.append([[0, ["the server refuses this command"]]])
        return results


_CONSTANTS = {
    "get_required_files": [],
    "query_lights_state": [],
    "get_vehicle_light_states": [],
    "get_weather_parameters": [45.0] * 14,
}
