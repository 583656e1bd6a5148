"""The `serve` command's server in a thread of the test, which can watch it and interfere."""

import cmath
import math
import struct
from collections import Counter
from importlib import metadata

from carla_agent._core.observation import Vehicle
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._io.opendrive import from_text
from carla_agent._worlds.server.blueprints import Description
from carla_agent._worlds.server.maps import Map, Maps
from carla_agent._worlds.server.quirks import Quirks
from carla_agent._worlds.server.server import LOOPBACK, Server
from carla_agent._worlds.server.wire import Placement

CLIENT = metadata.version("carla")
PICTURE_BGRA = (200, 120, 40, 255)
_CAMERA, _IMAGE = "sensor.camera.rgb", 13

ANOTHER_SERVER = Quirks(
    car=Vehicle(
        length=4.2,
        width=1.85,
        wheelbase=2.5,
        rear_axle=1.35,
        track=1.5,
        full_lock=0.87,
        steering_curve=((0.0, 1.0), (10.0, 0.75), (30.0, 0.5)),
    ),
    car_blueprint="vehicle.tesla.model3",
    physics=EmbeddedSettings(mass_factor=0.85, throttle_factor=0.7, command_delay_s=0.05),
    spawn_point_spacing_m=None,
    light_timing_s=(6.0, 3.0, 1.0),
    trigger_before_line_m=8.0,
    signal_ids=False,
    box_offset_m=(0.4, 0.0),
    refused=("get_environment_objects", "get_spectator", "get_available_maps"),
)


class Witness(Server):
    """Listens on a free loopback port. `maps` holds OpenDRIVE texts by name; the first is loaded.

    `signals_from` is a map with the lights and signs that the first one leaves out. Places are in
    CARLA's coordinates, as x + iy.
    """

    def __init__(self, maps, quirks=None, signals_from=None):
        first = next(iter(maps))
        super().__init__(Maps(maps), first, CLIENT, quirks)
        if signals_from:
            self.simulation.begin(Map(first, maps[first], from_text(signals_from, first, first)))
        self.calls = Counter()
        self.before = {}  # by procedure: what to do just before it is answered
        self.host, self.port = LOOPBACK, self.start()
        self.address = f"{self.host}:{self.port}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def answer(self, name, arguments, caller):
        self.calls[name] += 1
        with self.lock:
            self.before.get(name, lambda: None)()
        if name == "version" and (version := self.simulation.quirks.version):
            return version  # with no mark, as a real server's
        return super().answer(name, arguments, caller)

    @property
    def level(self):
        return self.simulation.level

    @property
    def settings(self):
        return self.simulation.settings

    def spawned(self, role=None):
        with self.lock:
            actors = [a for a in self.level.actors.by_id.values() if a.row >= 0]
        actors.remove(self.level.spectator)
        return [a for a in actors if role in (None, a.description.attributes.get("role_name"))]

    def fixed(self, type_id):
        """The lights or the signs, each with its description."""
        actors = [actor for actor in self.level.actors.by_id.values() if actor.row < 0]
        pairs = zip(actors, self.level._signals.all, strict=True)
        return [(actor, signal) for actor, signal in pairs if actor.type_id == type_id]

    def add(self, type_id, x, y, yaw_deg=0.0, z=0.0, called=None, **attributes):
        """Another client's actor. `called` is the type that clients are told."""
        with self.lock:
            description = self.simulation.library.describe(type_id, **attributes)
            actor = self.level.spawn(description, Placement(x, -y, z, -math.radians(yaw_deg)))
            if called:
                actor.description = Description(called)
            return actor

    def put(self, actor, x, y, z=0.0):
        """Without physics, as scenarios move their actors."""
        with self.lock:
            self.body(actor)["has_physics"] = False
            place = self.level.actors.placement(actor.id)
            self.level.actors.put(actor.id, place._replace(x=x, y=-y, z=z))

    def remove(self, actor):
        if actor.id in self.level.actors.by_id:
            self.level.destroy(actor.id)

    def body(self, actor):
        return self.level.actors.body(actor.id)

    def place(self, actor):
        """Of its box's centre."""
        body = self.body(actor)
        offset = complex(body["ahead"], body["left"]) * cmath.exp(1j * body["yaw"])
        return (complex(body["x"], body["y"]) + offset).conjugate()

    def speed(self, actor):
        return math.hypot(self.body(actor)["vx"], self.body(actor)["vy"])

    def fit_cameras(self):
        """Let RGB cameras spawn, and give each a plain picture before every tick."""
        library, describe = self.simulation.library, self.simulation.library.describe
        library.describe = lambda type_id, **given: (
            Description(type_id, given) if type_id == _CAMERA else describe(type_id, **given)
        )
        self.before["apply_control_to_vehicle"] = self._take_pictures

    def _take_pictures(self):
        for camera in (actor for actor in self.spawned() if actor.type_id == _CAMERA):
            width, height = (int(camera.description.attributes[f"image_size_{a}"]) for a in "xy")
            picture = struct.pack("<IIf", width, height, 90.0), bytes(PICTURE_BGRA) * width * height
            self.simulation._publish(camera.id, _IMAGE, Placement(0.0, 0.0, 0.0), *picture)
