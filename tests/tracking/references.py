"""References and occupancies for tests, made without the decision module."""

import numpy as np

from carla_agent._behaviour.decision import Decision
from carla_agent._core.observation import Vehicle
from carla_agent._prediction.occupancy import BOX, TRACK, Occupancies
from carla_agent._reach.result import REFERENCE
from carla_agent._tracking.planner import Limits

MKZ, CAR_LIMITS = Vehicle(), Limits(0.73, 0.87, 4.0, 8.0)
BMW = Vehicle(length=4.508, width=1.61, wheelbase=2.5789, rear_axle=1.4227)
BMW_LIMITS = Limits(1.066, 0.4, 11.5, 11.5, 7.319, 50.8)


class Path:
    """A line from the origin along x that bends by `curvature(position)`."""

    def __init__(self, curvature=lambda s: 0.0 * s, length=400.0, rear_axle=MKZ.rear_axle):
        self.s = np.arange(0.0, length, 0.05)
        self.curvature = curvature(self.s)
        self.course = np.cumsum(self.curvature) * 0.05
        self.x, self.y = (np.cumsum(f(self.course)) * 0.05 for f in (np.cos, np.sin))
        self.x -= self.x[0]
        self.yaw = np.interp(self.s - rear_axle, self.s, self.course)

    def project(self, x, y):
        near = np.argmin(np.hypot(self.x - x, self.y - y))
        dx, dy, course = x - self.x[near], y - self.y[near], self.course[near]
        cos, sin = np.cos(course), np.sin(course)
        return self.s[near] + dx * cos + dy * sin, dy * cos - dx * sin

    def reference(self, speed, acceleration=lambda t, s, v: 0.0, steps=15, step_s=0.2, at=0.0):
        rows = np.zeros(steps + 1, REFERENCE)
        position = at
        for step, row in enumerate(rows):
            push = max(acceleration(step * step_s, position, speed), -speed / step_s)
            row["t"], row["position"] = step * step_s, position - at
            row["speed"], row["acceleration"] = speed, push
            position += speed * step_s + push * step_s**2 / 2
            speed += push * step_s
        for name in ("x", "y", "yaw", "course", "curvature"):
            rows[name] = np.interp(rows["position"] + at, self.s, getattr(self, name))
        rows["ahead"] = rows["behind"] = rows["top_speed"] = np.inf
        rows["left"] = rows["right"] = 0.9
        return rows


def bend(radius, start=10.0, angle=np.pi / 2):
    return lambda s: ((s > start) & (s < start + angle * abs(radius))) / radius


def decision(reference, status="ok"):
    return Decision(reference, status, "", 0.0, (), 0, 11.2, None)


def cars(*starts, steps=15, step_s=0.2, z=0.0):
    """Cars that go straight on from (x, y, yaw, speed)."""
    boxes, t = np.zeros((len(starts), steps + 1), BOX), np.arange(steps + 1) * step_s
    for track, (x, y, yaw, speed) in zip(boxes, starts, strict=True):
        track["cos"], track["sin"] = np.cos(yaw), np.sin(yaw)
        track["vx"], track["vy"] = speed * np.cos(yaw), speed * np.sin(yaw)
        track["x"], track["y"], track["z"] = x + track["vx"] * t, y + track["vy"] * t, z
    boxes["half_length"], boxes["half_width"], boxes["present"] = 2.3, 1.0, True
    return Occupancies(step_s, np.zeros(len(starts), TRACK), boxes)


def worst_model_error(trajectory, vehicle):
    """How far any row lies from where eq. 1 takes the row before, by many small steps [m]."""
    before, after = trajectory[:-1], trajectory[1:]
    dt = (after["t"] - before["t"]) / 200
    middles = (np.arange(200)[:, None] + 0.5) * dt
    travel = (before["speed"] + before["acceleration"] * middles) * dt
    angle = before["steering"] + before["steering_rate"] * middles
    turn = travel * np.tan(angle) / vehicle.wheelbase
    yaw = before["yaw"] + np.cumsum(turn, axis=0)
    moved = (travel * np.exp(1j * (yaw - turn / 2))).sum(axis=0)
    moved += vehicle.rear_axle * (np.exp(1j * yaw[-1]) - np.exp(1j * before["yaw"]))
    errors = [
        moved - np.diff(trajectory["x"] + 1j * trajectory["y"]),
        yaw[-1] - after["yaw"],
        before["speed"] + before["acceleration"] * dt * 200 - after["speed"],
        before["steering"] + before["steering_rate"] * dt * 200 - after["steering"],
    ]
    return np.abs(errors).max()
