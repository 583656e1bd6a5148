"""The ego's dimensions and steering, as its server gives them."""

import math
from dataclasses import replace

import carla
import numpy as np

from carla_agent._core.coordinates import mirrored
from carla_agent._core.observation import Command, Vehicle
from carla_agent._worlds.carla.bodies import Body
from carla_agent._worlds.carla.optional import log, optional

_CENTIMETRE_M = 0.01
_KMH_MPS = 1 / 3.6


def measure(actor: carla.Vehicle, body: Body) -> Vehicle:
    """What the server does not tell is the default car's, scaled to this one's box."""
    usual = Vehicle()
    vehicle = replace(
        usual,
        length=body.length,
        width=body.width,
        wheelbase=usual.wheelbase * body.length / usual.length,
        rear_axle=usual.rear_axle * body.length / usual.length,
        track=usual.track * body.width / usual.width,
    )
    with optional("The car's wheelbase and steering are estimated from its size"):
        physics = actor.get_physics_control()
        return _with_steering(_with_axles(vehicle, physics, actor, body), physics)
    return vehicle


def to_control(command: Command) -> carla.VehicleControl:
    return carla.VehicleControl(
        throttle=float(command.throttle),
        steer=float(mirrored(command.steer)),
        brake=float(command.brake),
        reverse=bool(command.reverse),
    )


def _with_axles(
    vehicle: Vehicle, physics: carla.VehiclePhysicsControl, actor: carla.Vehicle, body: Body
) -> Vehicle:
    """Wheel positions are in world centimetres, the front pair first. Some servers give zeros."""
    places = [complex(wheel.position.x, mirrored(wheel.position.y)) for wheel in physics.wheels]
    wheels = np.array(places if len(places) >= 4 else [0j] * 4) * _CENTIMETRE_M
    front, rear = wheels[:2].mean(), wheels[2:].mean()
    wheelbase, track = float(abs(front - rear)), float(abs(wheels[0] - wheels[1]))
    if not 0.3 * body.length < wheelbase < body.length:
        log.warning("The server gives no wheel positions: the wheelbase is estimated.")
        return vehicle
    x, y, _, _ = body.pose(actor.get_transform())
    rear_axle = float(((complex(x, y) - rear) / (front - rear)).real) * wheelbase
    if not 0.2 * wheelbase < rear_axle < 0.8 * wheelbase:  # the car moved between the two readings
        rear_axle = wheelbase * vehicle.rear_axle / vehicle.wheelbase
    track = track if track < 1.2 * body.width else vehicle.track
    return replace(vehicle, wheelbase=wheelbase, rear_axle=rear_axle, track=track)


def _with_steering(vehicle: Vehicle, physics: carla.VehiclePhysicsControl) -> Vehicle:
    lock_deg = max((wheel.max_steer_angle for wheel in physics.wheels), default=0.0)
    if 5 < lock_deg < 90:
        vehicle = replace(vehicle, full_lock=math.radians(lock_deg))
    shares = {point.x * _KMH_MPS: point.y for point in physics.steering_curve}
    curve = tuple(sorted(shares.items())) or ((0.0, 1.0),)
    if all(0 < share < 2 for _, share in curve):
        vehicle = replace(vehicle, steering_curve=curve)
    return vehicle
