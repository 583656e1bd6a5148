"""The stand-in's actors. Their state is right-handed; `record` and `state` give CARLA's form."""

import cmath
import math
import struct
from dataclasses import replace

import shapely

from carla_agent._observation import Command, Vehicle
from carla_agent._worlds.embedded.car import Car
from carla_agent._worlds.embedded.settings import EmbeddedSettings

RED, YELLOW, GREEN, OFF = range(4)
_GRAVITY = 9.81
_SIZES = {  # of the vehicles other than the quirks' own car
    "vehicle.tesla.model3": (4.79, 2.16, "car"),
    "vehicle.carlamotors.carlacola": (5.2, 2.6, "truck"),
    "vehicle.diamondback.century": (1.64, 0.58, "bicycle"),
}
_OTHERS = ("walker.pedestrian.0001", "sensor.other.collision", "sensor.camera.rgb")
_PROP = "static.prop.trafficcone01"


def definitions(quirks):
    def vehicle(base_type):
        wheels = "2" if base_type == "bicycle" else "4"
        return [("number_of_wheels", 2, wheels), ("base_type", 4, base_type)]

    attributes = {name: vehicle(size[2]) for name, size in _SIZES.items()}
    attributes |= {quirks.car_blueprint: vehicle("car"), **{n: [] for n in (*_OTHERS, _PROP)}}
    attributes["sensor.camera.rgb"] = [("image_size_x", 2, "800"), ("image_size_y", 2, "600")]
    return [
        [uid, name, name.replace(".", ","), [[*a, [], True, False] for a in own]]
        for uid, (name, own) in enumerate(attributes.items(), 1)
        for own in [[*own, ("role_name", 4, "default")]]
    ]


def create(description, place, z, yaw, quirks):
    kinds = {"vehicle": Motorised, "walker": Walker}
    return kinds.get(description[1].partition(".")[0], Actor)(description, place, z, yaw, quirks)


def vector(value, z=0.0):
    return [value.real, -value.imag, z]


class Actor:
    """Something that stays where it is put. `place` is its origin, as x + iy."""

    def __init__(self, description, place, z, yaw, quirks):
        self.id, self.parent, self.token, self.age = 0, 0, b"", 0
        self.description, self.quirks = description, quirks
        self.type_id = description[1]
        self.attributes = {name: value for name, _, value in description[2]}
        self.size = (0.4, 0.4, 0.7) if self.type_id == _PROP else (0.0, 0.0, 0.0)
        self.offset, self.box_height = 0j, self.size[2] / 2  # of the box's centre from the origin
        self.velocity, self.yaw_rate, self.falling = 0j, 0.0, 0.0
        self.has_physics = True
        self.put(place, z, yaw)

    def put(self, place, z, yaw):
        self.place, self.z, self.yaw = place, z, yaw

    @property
    def centre(self):
        return self.place + self.offset * cmath.exp(1j * self.yaw)

    @property
    def bottom(self):
        return self.z + self.box_height - self.size[2] / 2

    def touches(self, other):
        if abs(self.centre - other.centre) > 7 or not (self.size[0] and other.size[0]):
            return False
        lower, upper = sorted((self, other), key=lambda actor: actor.bottom)
        on_top = upper.bottom > lower.bottom + lower.size[2]
        return not on_top and self._outline().intersects(other._outline())

    def _outline(self):
        corners = [complex(a * self.size[0], b * self.size[1]) / 2 for a, b in _CORNERS]
        points = [self.centre + corner * cmath.exp(1j * self.yaw) for corner in corners]
        return shapely.Polygon([(point.real, point.imag) for point in points])

    def step(self, dt, level):
        pass

    def fall(self, dt, ground):
        self.falling += _GRAVITY * dt
        self.z -= self.falling * dt
        if self.bottom <= ground:
            self.z, self.falling = self.z + ground - self.bottom, 0.0

    def box(self):
        half = [side / 2 for side in self.size]
        if self.quirks.flat_bicycles and self.attributes.get("base_type") == "bicycle":
            half[1] = 0.0
        return [vector(self.offset, self.box_height), half, [0.0, 0.0, 0.0], self.id]

    def record(self):
        return [self.id, self.parent, self.description, self.box(), b"", self.token]

    def state(self):
        """Its 119 bytes of a snapshot."""
        yaw_deg = self.quirks.extra_yaw_deg - math.degrees(math.remainder(self.yaw, math.tau))
        transform = [*vector(self.place, self.z), 0.0, yaw_deg, 0.0]
        if self.age <= self.quirks.zero_pose_ticks:
            transform = [0.0] * 6
        motion = [
            *vector(self.velocity, -self.falling),
            0,
            0,
            -math.degrees(self.yaw_rate),
            0,
            0,
            0,
        ]
        return struct.pack("<IB15f54s", self.id, 1, *transform, *motion, self.details())

    def details(self):
        return b""


_CORNERS = ((1, 1), (-1, 1), (-1, -1), (1, -1))


class Motorised(Actor):
    def __init__(self, description, place, z, yaw, quirks):
        self.vehicle, self._physics = quirks.car, quirks.physics
        if description[1] != quirks.car_blueprint:
            length, width, _ = _SIZES[description[1]]
            self.vehicle, self._physics = Vehicle(length, width), EmbeddedSettings()
        super().__init__(description, place, z, yaw, quirks)
        self.size = (self.vehicle.length, self.vehicle.width, 1.5)
        self.offset, self.box_height = complex(*quirks.box_offset_m), 0.75
        self.control = [0.0, 0.0, 0.0, False, False, False, 0]
        self.light = None  # the one whose trigger box it is in
        self._dead_s = quirks.dead_throttle_s

    def put(self, place, z, yaw):
        super().put(place, z, yaw)
        self._car = None

    def step(self, dt, level):
        if not self.has_physics:
            return
        self.fall(dt, level.ground(self))
        if self.falling:
            return
        if self._car is None:
            self._car = Car(
                self.vehicle, self._physics, self.centre.real, self.centre.imag, self.yaw
            )
        self._car.step(self._command(dt), dt)
        state = self._car.state
        self.yaw, self.yaw_rate = state.yaw, state.yaw_rate
        self.velocity = complex(*self._car.velocity)
        self.place = complex(state.x, state.y) - self.offset * cmath.exp(1j * state.yaw)

    def _command(self, dt):
        throttle, steer, brake, hand_brake, _, is_manual, gear = self.control
        command = Command(throttle, 1.0 if hand_brake else brake, -steer)
        if is_manual and gear == 1 and self.quirks.first_gear_cures:
            self._dead_s = 0.0
        if throttle > 0 and self._dead_s > 0:
            self._dead_s -= dt
            command = replace(command, throttle=0.0)
        if self.quirks.grabbing_brake and brake > 0 and abs(self.velocity) < 1.5:
            command = replace(command, brake=1.0)
        return command

    def details(self):
        light = (self.light.colour, True, self.light.id) if self.light else (GREEN, False, 0)
        return struct.pack("<3f3?ifB?IB", *self.control, 30.0, *light, 0)

    def physics_control(self):
        car = self.vehicle
        axles = (
            (car.wheelbase - car.rear_axle, math.degrees(car.full_lock)),
            (-car.rear_axle, 0.0),
        )
        wheels = []
        for ahead, lock in axles:
            for left in (car.track / 2, -car.track / 2):
                at = self.centre + complex(ahead, left) * cmath.exp(1j * self.yaw)
                position = [0.0] * 3 if self.quirks.zero_wheels else vector(100 * at, 35.0)
                wheels.append([3.5, 0.25, lock, 35.5, 1500.0, 3000.0, 3.0, 20.0, 3000.0, position])
        curve = [[3.6 * speed, share] for speed, share in car.steering_curve]
        engine = [[[0.0, 400.0]], 6500.0, 1.0, 0.15, 2.0, 0.35, True, 0.5, 10.0, 3.2, []]
        return [*engine, 1696.0, 0.3, [0.0, 0.0, 0.0], curve, wheels, False]


class Walker(Actor):
    def __init__(self, description, place, z, yaw, quirks):
        super().__init__(description, place, z, yaw, quirks)
        self.size, self.box_height = (0.38, 0.38, 1.86), 0.0
        self.control = [[1.0, 0.0, 0.0], 0.0, False]

    def step(self, dt, level):
        if self.has_physics:
            self.fall(dt, level.ground(self))
            (x, y, _), speed, _ = self.control
            self.velocity, self.yaw = speed * complex(x, -y), math.atan2(-y, x)
            self.place += self.velocity * dt


class TrafficLight(Actor):
    """Its pole stands across the junction, nearer to another road's stop line than to its own."""

    def __init__(self, lines, road, quirks):
        first, last = (
            road.pose(line.lanelet, line.position - quirks.trigger_before_line_m)
            for line in (lines[0], lines[-1])
        )
        self._trigger = complex(first.x + last.x, first.y + last.y) / 2
        self._forward = cmath.exp(1j * first.yaw)
        self._across = math.dist(first[:2], last[:2]) + 2.5
        pole = self._trigger + self._forward * complex(quirks.trigger_before_line_m + 17, -6)
        super().__init__(
            [0, "traffic.traffic_light", []], pole, first.z, first.yaw + math.pi / 2, quirks
        )
        self.signal, self.junction, self.phase = lines[0].signal, lines[0].junction, lines[0].phase
        self.colour = RED

    def holds(self, actor):
        relative = (actor.centre - self._trigger) / self._forward
        return (
            abs(relative.real) < 1.5 + actor.size[0] / 2 and abs(relative.imag) < self._across / 2
        )

    def box(self):
        centre = (self._trigger - self.place) / cmath.exp(1j * self.yaw)
        return [vector(centre, 1.0), [self._across / 2, 1.5, 1.0], [0.0, 0.0, 0.0], self.id]

    def details(self):
        name = self.signal.encode() if self.quirks.signal_ids else b""
        timing = self.quirks.light_timing_s
        return struct.pack("<32s4fI?B", name, *timing, 0.0, self.phase, False, self.colour)
