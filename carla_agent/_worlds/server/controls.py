"""From a client's VehicleControl to a car's inputs, and a car's physics back to the client."""

import cmath
import math
from collections import deque
from typing import NamedTuple

from carla_agent._core.arrays import Row
from carla_agent._core.coordinates import mirrored
from carla_agent._core.observation import Vehicle
from carla_agent._worlds.embedded import mkz
from carla_agent._worlds.server import wire
from carla_agent._worlds.server.quirks import Quirks
from carla_agent._worlds.server.wire import Record

INPUTS = ["throttle", "steer", "brake", "hand_brake", "reverse", "manual_gear_shift", "manual_gear"]

_GRABBING_BELOW_MPS = 1.5
_GEARS = range(-1, len(mkz.GEAR_RATIOS) + 1)
_CENTIMETRES = 100.0  # in a metre


class Control(NamedTuple):
    """As in CARLA: `steer` is positive to the right."""

    throttle: float = 0.0
    steer: float = 0.0
    brake: float = 0.0
    hand_brake: bool = False
    reverse: bool = False
    manual_gear_shift: bool = False
    gear: int = 0

    @classmethod
    def read(cls, record: Record) -> "Control":
        """The Traffic Manager sends a brake of NaN at times, which Unreal's clamp makes full."""
        throttle, steer, brake, hand_brake, reverse, is_manual, gear = record
        pedals = _clamped(throttle, 0.0, 0.0), _clamped(steer, -1.0, 0.0), _clamped(brake, 0.0, 1.0)
        gear = gear if gear in _GEARS else 0
        return cls(*pedals, bool(hand_brake), bool(reverse), bool(is_manual), int(gear))

    def inputs(self) -> tuple[float, ...]:
        """A CAR's `INPUTS`."""
        return self.throttle, -self.steer, *self[2:]


class FaultyPedals:
    """The quirks that lie between one vehicle's control and its car."""

    def __init__(self, quirks: Quirks, delay_s: float) -> None:
        self.asked = Control()
        self._quirks, self._delay_s, self._dead_s = quirks, delay_s, quirks.dead_throttle_s
        self._on_their_way: deque[Control] = deque()

    @classmethod
    def needed(cls, quirks: Quirks, type_id: str) -> "FaultyPedals | None":
        delay_s = quirks.physics.command_delay_s if type_id == quirks.car_blueprint else 0.0
        is_faulty = delay_s or quirks.dead_throttle_s or quirks.grabbing_brake
        return cls(quirks, delay_s) if is_faulty else None

    def step(self, speed: float, dt: float) -> Control:
        """What reaches the car in this step."""
        self._on_their_way.append(self.asked)
        if len(self._on_their_way) <= round(self._delay_s / dt):
            return Control()
        control = self._on_their_way.popleft()
        if control.manual_gear_shift and control.gear == 1 and self._quirks.first_gear_cures:
            self._dead_s = 0.0
        if control.throttle > 0 and self._dead_s > 0:
            self._dead_s -= dt
            control = control._replace(throttle=0.0)
        if self._quirks.grabbing_brake and control.brake > 0 and abs(speed) < _GRABBING_BELOW_MPS:
            control = control._replace(brake=1.0)
        return control


def physics_control(shape: Vehicle, body: Row, car: Row, quirks: Quirks) -> Record:
    torque = [[rpm, torque * float(car["torque_factor"])] for rpm, torque in mkz.TORQUE_CURVE]
    damping = mkz.DAMPING_FULL_THROTTLE, mkz.DAMPING_IN_GEAR, mkz.DAMPING_IN_NEUTRAL
    engine = [torque, mkz.MAX_RPM, mkz.ENGINE_INERTIA_KGM2, *damping]
    gears = [[ratio, mkz.SHIFT_DOWN_SHARE, mkz.SHIFT_UP_SHARE] for ratio in mkz.GEAR_RATIOS]
    gearbox = [True, mkz.GEAR_SWITCH_S, mkz.CLUTCH_STRENGTH, mkz.FINAL_RATIO, gears]
    hull = [float(car["mass_kg"]), mkz.DRAG_COEFFICIENT, mkz.CENTRE_OF_MASS_M]
    steering = [[3.6 * speed, share] for speed, share in shape.steering_curve]
    axles = (shape.wheelbase - shape.rear_axle, shape.full_lock), (-shape.rear_axle, 0.0)
    wheels = [
        _wheel(None if quirks.zero_wheels else _in_the_world(body, ahead, left), lock)
        for ahead, lock in axles
        for left in (shape.track / 2, -shape.track / 2)
    ]
    return [*engine, *gearbox, *hull, steering, wheels, False]


def wheel_angle_deg(car: Row, wheel: int) -> float:
    """Wheels 0 and 1 are in front."""
    return math.degrees(mirrored(float(car["wheel_angle"]))) if wheel < 2 else 0.0


def _in_the_world(body: Row, ahead: float, left: float) -> wire.Vector:
    offset = complex(body["ahead"] + ahead, body["left"] + left) * cmath.exp(1j * body["yaw"])
    return body["x"] + offset.real, body["y"] + offset.imag, body["z"] + mkz.WHEEL_RADIUS_M


def _wheel(hub: wire.Vector | None, lock: float) -> Record:
    position = wire.vector(*(_CENTIMETRES * value for value in hub or (0.0, 0.0, 0.0)))
    rim = [mkz.WHEEL_DAMPING, math.degrees(lock), _CENTIMETRES * mkz.WHEEL_RADIUS_M]
    brakes = [mkz.BRAKE_TORQUE_NM, 0.0 if lock else mkz.HAND_BRAKE_TORQUE_NM]
    tyre = [mkz.LATERAL_STIFFNESS_MAX_LOAD, mkz.LATERAL_STIFFNESS, mkz.LONGITUDINAL_STIFFNESS_KG]
    return [mkz.TYRE_FRICTION, *rim, *brakes, *tyre, position]


def _clamped(value: float, lowest: float, for_nan: float) -> float:
    if lowest <= value <= 1.0:
        return value
    return for_nan if math.isnan(value) else min(max(value, lowest), 1.0)
