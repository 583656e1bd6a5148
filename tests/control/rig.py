"""The optimiser and the controller in a closed loop with a car, on a reference made by a rule."""

import functools
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from carla_agent._control.controller import Controller
from carla_agent._core.observation import EgoState
from carla_agent._core.settings.drive import Settings
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._core.settings.tracking import TrackingSettings
from carla_agent._tracking.tracker import Tracker
from carla_agent._worlds.embedded.car import Car
from tests.tracking.references import MKZ, cars, decision

NOBODY = cars()


def embedded(**settings):
    return Car(MKZ, EmbeddedSettings(**settings), 0.0, 0.0, 0.0)


@dataclass
class OtherCar:
    """A kinematic car with the faults that CARLA's users report. It shares no code with ours."""

    engine: object = lambda throttle, speed: 6.17 * throttle  # [m/s²]
    coasting: float = 0.4  # [m/s²], with the throttle shut
    brakes: float = 8.0  # [m/s²]
    slope: float = 0.0  # [m/s²], uphill
    grabs_below: float = 0.0  # [m/s]
    dead_s: float = 0.0
    steering_bias: float = 0.0  # [rad]
    late_ticks: int = 1

    def __post_init__(self):
        self.state, self._time, self._waiting = EgoState(0.0, 0.0, 0.0, 0.0), 0.0, deque()

    def step(self, command, dt):
        self._waiting.append(command)
        self._time += dt
        if len(self._waiting) <= self.late_ticks:
            return
        command, ego = self._waiting.popleft(), self.state
        push = self.engine(command.throttle, ego.speed) * (self._time > self.dead_s) - self.slope
        drag = self.coasting * min(ego.speed / 3, 1) * max(1 - command.throttle / 0.1, 0)
        drag += self.brakes * command.brake + 0.1
        drag += 15 * (command.brake > 0 and ego.speed < self.grabs_below)
        speed = ego.speed + push * dt
        speed -= math.copysign(min(drag * dt, abs(speed)), speed)
        share = np.interp(ego.speed, *zip(*MKZ.steering_curve, strict=True))
        inner = math.tan(command.steer * MKZ.full_lock * share + self.steering_bias)
        yaw_rate = speed * inner / (MKZ.wheelbase + abs(inner) * MKZ.track / 2)
        yaw, forwards = ego.yaw + yaw_rate * dt / 2, (speed + ego.speed) / 2
        sideways = MKZ.rear_axle * yaw_rate
        x = ego.x + (forwards * math.cos(yaw) - sideways * math.sin(yaw)) * dt
        y = ego.y + (forwards * math.sin(yaw) + sideways * math.cos(yaw)) * dt
        self.state = EgoState(x, y, ego.yaw + yaw_rate * dt, speed, yaw_rate)


def published_mkz(throttle, speed):
    """PDM-Lite's fit for CARLA's MKZ, with engine braking in it."""
    table = [[0, 0.2, 1.4, 3.9, 7.6], [-3, -0.9, 0.7, 3.2, 6.2], [-3.5, -1.4, 0.2, 2.2, 4.1]]
    at_speeds = [np.interp(throttle, [0, 0.3, 0.5, 0.75, 1], row) for row in table]
    return float(np.interp(speed, [0, 5, 12], at_speeds))


def towards(limit, stop_at=math.inf, slow=None, push=1.5, braking=2.0):
    """Speed up to `limit`, and brake as late as `braking` allows for a stop or a slow stretch."""

    def acceleration(_, position, speed):
        wanted = min(push, (limit - speed) / 0.2)
        for start, end, allowed in [(stop_at, math.inf, 0.0), *([slow] if slow else [])]:
            if position < end:
                room = max(start - position - 0.1 * speed, 0.0)
                most = (
                    math.sqrt(0.01 * braking**2 + allowed**2 + 2 * braking * room) - 0.1 * braking
                )
                wanted = min(wanted, (max(most, allowed) - speed) / 0.2)
        return max(wanted, -1.5 * braking)

    return acceleration


@functools.cache
def tracker():
    return Tracker(MKZ, TrackingSettings(), 0.2)


def drive(car, path, rule, seconds, tick_s=0.05, stop_at=math.inf):
    """`rule(time)` gives the reference's acceleration rule. Returns a row a tick."""
    controller, rows, planned = Controller(MKZ, Settings()), [], -1.0
    for time in np.arange(0.0, seconds, tick_s).tolist():
        ego = car.state
        position, offset = path.project(ego.x, ego.y)
        controller.observe(time, ego)
        if time - planned > 0.299:
            reference = path.reference(max(ego.speed, 0.0), rule(time), at=position)
            reference["ahead"] = np.maximum(stop_at - position - reference["position"], 0)
            trajectory, status = tracker().track(controller.start(), decision(reference), NOBODY)
            assert status == "ok"
            controller.follow(trajectory)
            planned = time
        command = controller.command()
        rows.append((time, position, offset, ego.speed, ego.yaw_rate, *vars(command).values()))
        car.step(command, tick_s)
    return np.rec.fromrecords(rows, names="t,position,offset,speed,yaw_rate,throttle,brake,steer")


def slope_of(values, window, tick_s=0.05):
    """The Savitzky-Golay derivative of order 2, where the window fits."""
    lags = np.arange(window) - (window - 1) / 2
    return np.correlate(values, lags / (lags @ lags) / tick_s)
