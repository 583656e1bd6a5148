"""The stop that is driven when a planner has no trajectory. It needs no solver."""

import math

import numpy as np

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Vehicle
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._tracking.check import check_trajectory
from carla_agent._tracking.planner import Failure, Limits, Start
from carla_agent._tracking.trajectory import STATE

_GENTLE_MPS2 = (2.0, 3.5)  # tried before the friction circle's radius
_PREVIEW_S, _PREVIEW_M = 0.6, 3.0  # over which steering takes back an error
_SUBSTEPS = 4


class FallbackStop:
    """Brakes along a reference's path, no harder than it must."""

    def __init__(self, vehicle: Vehicle, limits: Limits) -> None:
        self._vehicle, self._limits = vehicle, limits

    def plan(self, start: Start, reference: Table, occupancies: Occupancies) -> Table:
        """The gentlest stop that touches nothing and stays behind the reference, if any does."""
        for braking in _GENTLE_MPS2:
            moving = np.minimum(reference["t"], start.speed / braking)
            travelled = start.speed * moving - braking * moving**2 / 2
            if (travelled <= reference["position"] + np.minimum(reference["ahead"], 0.5)).all():
                stop = self._stop(start, reference, braking)
                failure = check_trajectory(
                    stop, self._vehicle, self._limits, occupancies, reference["z"]
                )
                if failure is not Failure.COLLISION:
                    return stop
        return self.hardest(start, reference)

    def hardest(self, start: Start, reference: Table) -> Table:
        return self._stop(start, reference, self._limits.friction)

    def _stop(self, start: Start, reference: Table, braking: float) -> Table:
        states = np.zeros(len(reference), STATE)
        states[0] = (0.0, start.x, start.y, start.yaw, start.speed, start.steering, 0.0, 0.0)
        states["t"] = reference["t"]
        vehicle, limits = self._vehicle, self._limits
        _brake_along(
            states,
            reference,
            braking,
            vehicle.wheelbase,
            vehicle.rear_axle,
            limits.steering,
            limits.steering_rate,
            limits.friction,
        )
        return states


@kernel
def _brake_along(
    states: Table,
    reference: Table,
    braking: float,
    wheelbase: float,
    rear_axle: float,
    most_steering: float,
    most_rate: float,
    friction: float,
) -> None:
    for step in range(len(states) - 1):
        state, after = states[step], states[step + 1]
        step_s = after.t - state.t
        lateral = state.speed**2 * math.tan(state.steering) / wheelbase
        grip = math.sqrt(max(friction**2 - lateral**2, 0.0))
        state.acceleration = -min(braking, grip, state.speed / step_s)
        if state.speed > 0.0:
            lock = min(most_steering, math.atan2(0.8 * friction * wheelbase, state.speed**2))
            wanted = min(max(math.atan(wheelbase * _curvature_to(reference, state)), -lock), lock)
            rate = (wanted - state.steering) / step_s
            state.steering_rate = min(max(rate, -most_rate), most_rate)
        _advance(state, after, wheelbase, rear_axle)


@kernel
def _curvature_to(reference: Table, state: Row) -> float:
    """The curvature that leads onto the reference's path, from its nearest row [1/m]."""
    nearest, least = 0, math.inf
    for step in range(len(reference)):
        distance = math.hypot(reference[step].x - state.x, reference[step].y - state.y)
        if distance < least:
            nearest, least = step, distance
    row = reference[nearest]
    dx, dy, cos, sin = state.x - row.x, state.y - row.y, math.cos(row.course), math.sin(row.course)
    along = dx * cos + dy * sin
    turned = min(max(row.curvature * along, -0.5), 0.5)
    across = dy * cos - dx * sin - turned * along / 2
    askew = math.sin(state.yaw - row.yaw - turned)
    preview = _PREVIEW_M + _PREVIEW_S * state.speed
    curvature: float = row.curvature - 2 * askew / preview - across / preview**2
    return curvature if math.isfinite(curvature) else 0.0


@kernel
def _advance(state: Row, after: Row, wheelbase: float, rear_axle: float) -> None:
    """Eq. 1, by the midpoint rule."""
    step_s, yaw = after.t - state.t, state.yaw
    x, y = state.x - rear_axle * math.cos(yaw), state.y - rear_axle * math.sin(yaw)
    for substep in range(_SUBSTEPS):
        middle = (substep + 0.5) / _SUBSTEPS * step_s
        distance = (state.speed + state.acceleration * middle) * step_s / _SUBSTEPS
        turn = distance * math.tan(state.steering + state.steering_rate * middle) / wheelbase
        x += distance * math.cos(yaw + turn / 2)
        y += distance * math.sin(yaw + turn / 2)
        yaw += turn
    after.x, after.y, after.yaw = x + rear_axle * math.cos(yaw), y + rear_axle * math.sin(yaw), yaw
    after.speed = max(state.speed + state.acceleration * step_s, 0.0)
    after.steering = state.steering + state.steering_rate * step_s
