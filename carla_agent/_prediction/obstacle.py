"""Occupancies from a plain list of obstacles, for those who call the decision module alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from carla_agent._core.errors import InputError
from carla_agent._core.observation import Kind
from carla_agent._prediction.occupancy import BOX, TRACK, Occupancies


@dataclass(frozen=True)
class Obstacle:
    """A box that moves the way it points."""

    x: float  # the centre [m]
    y: float = 0.0
    speed: float = 0.0  # [m/s]
    yaw: float = 0.0  # [rad]
    length: float = 4.5  # [m]
    width: float = 1.9
    kind: Kind = Kind.CAR
    z: float = 0.0  # the ground under it [m]


def straight_on(
    obstacles: Sequence[Obstacle], step_s: float = 0.1, horizon_s: float = 0.0
) -> Occupancies:
    """Each obstacle keeps its velocity, also past `horizon_s`. Their ids count from 1."""
    if not (0.0 < step_s < math.inf and 0.0 <= horizon_s < math.inf):
        raise InputError("step_s must be above 0, horizon_s at least 0, and both finite.")
    times = step_s * np.arange(round(horizon_s / step_s) + 1)
    tracks = np.array([(n, own.kind) for n, own in enumerate(obstacles, 1)], TRACK)
    boxes = np.zeros((len(obstacles), len(times)), BOX)
    for row, own in zip(boxes, obstacles, strict=True):
        if not all(map(math.isfinite, vars(own).values())) or min(own.length, own.width) < 0.0:
            raise InputError(f"{own}: its numbers must be finite, and its size not negative.")
        row["cos"], row["sin"] = math.cos(own.yaw), math.sin(own.yaw)
        row["vx"], row["vy"] = own.speed * row["cos"], own.speed * row["sin"]
        row["x"], row["y"], row["z"] = own.x + row["vx"] * times, own.y + row["vy"] * times, own.z
        row["half_length"], row["half_width"] = own.length / 2, own.width / 2
        row["present"] = True
    return Occupancies(float(step_s), tracks, boxes)
