"""All that passes between a world and the agent. Right-handed, SI units and radians."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Table, copied, record
from carla_agent._core.errors import InputError

# Beyond these, a value is a fault of its source.
FARTHEST_M = 1e8  # from the origin, on any projection of the earth
FASTEST_MPS = 200.0
UNSEEN_IDS = 2**40  # from here on, of vehicles that are only expected


class Kind(IntEnum):
    """What a road user is. Files hold the name in lower case."""

    CAR = 0
    TRUCK = 1
    BICYCLE = 2
    WALKER = 3
    SCENERY = 4  # parked for good, and no actor
    EMERGENCY = 5  # a vehicle, while its warning lights flash


_NOUNS = {int(kind): kind.name.lower() for kind in Kind if kind != Kind.SCENERY}
_NOUNS[Kind.EMERGENCY] = "emergency vehicle"


def road_user_name(kind: int, number: int) -> str:
    """How reasons and the view name a road user. The number is its id, as in `trace.csv`."""
    if 0 <= number - UNSEEN_IDS < 1000:
        return "an unseen vehicle"
    return f"{_NOUNS.get(kind, 'obstacle')} {number}"


class Light(IntEnum):
    """A light's present colour. Files hold the name in lower case."""

    RED = 0
    YELLOW = 1
    GREEN = 2
    OFF = 3


ROAD_USER = record(
    id=np.int64,
    kind=np.int64,  # a Kind
    x=float,  # the box's centre [m]
    y=float,
    z=float,  # the ground under it [m]
    yaw=float,  # [rad]
    vx=float,  # [m/s]
    vy=float,
    length=float,  # [m]
    width=float,
)


_VEHICLE_RANGES = {
    **dict.fromkeys(("length", "width", "wheelbase"), (0.01, 100.0, "m")),
    **dict.fromkeys(("rear_axle", "track"), (0.0, 100.0, "m")),
    "full_lock": (0.01, round(math.pi / 2, 4), "rad"),
}


@dataclass(frozen=True)
class Vehicle:
    """The ego's dimensions and steering. The defaults are CARLA's Lincoln MKZ 2020."""

    length: float = 4.90  # [m]
    width: float = 2.13  # [m]
    wheelbase: float = 2.86  # [m]
    rear_axle: float = 1.39  # behind the box's centre [m]
    track: float = 1.59  # [m]
    full_lock: float = 1.2217  # the inner wheel's angle at steer 1 and standstill [rad]
    # (speed [m/s], share of `full_lock` that is left at that speed)
    steering_curve: tuple[tuple[float, float], ...] = (
        (0.0, 1.0),
        (5.56, 0.9),
        (16.67, 0.8),
        (33.33, 0.7),
    )

    def __post_init__(self) -> None:
        for name, (least, most, unit) in _VEHICLE_RANGES.items():
            if not is_within(value := getattr(self, name), least, most):
                raise InputError(
                    f"A Vehicle's {name} is {value!r}. Give {least:g} to {most:g} {unit}."
                )
        if not _is_steering_curve(self.steering_curve):
            raise InputError(
                f"A Vehicle's steering_curve is {self.steering_curve!r}. Give pairs of a speed and"
                " a share from 0 to 2, with the speeds finite and rising."
            )


def is_within(value: Any, least: float, most: float) -> bool:
    """False for NaN, and for what is no number."""
    try:
        return bool(least <= value <= most)
    except (TypeError, ValueError):
        return False


def _is_steering_curve(curve: Any) -> bool:
    try:
        speeds = [speed for speed, share in curve if math.isfinite(speed) and 0 <= share <= 2]
        return len(speeds) == len(curve) and speeds == sorted(speeds)
    except (TypeError, ValueError):
        return False


@dataclass(frozen=True)
class EgoState:
    """The ego's box centre and motion."""

    x: float  # [m]
    y: float  # [m]
    yaw: float  # the way the body points [rad]
    speed: float  # along the body, negative when it moves backwards [m/s]
    yaw_rate: float = 0.0  # [rad/s]
    z: float = 0.0  # the ground under it [m]


@dataclass(frozen=True, eq=False)
class Observation:
    """What the agent sees at one tick: no intent, and no light's future."""

    time: float  # since the first tick [s]
    ego: EgoState
    road_users: Table  # ROAD_USER (N,), those in sensor range
    lights: NDArray[np.int8]  # a Light for each of the road's stop lines; OFF at a sign

    def __eq__(self, other: object) -> bool:
        return other is self or (
            isinstance(other, Observation)
            and (self.time, self.ego) == (other.time, other.ego)
            and np.array_equal(self.road_users, other.road_users)
            and np.array_equal(self.lights, other.lights)
        )

    def __hash__(self) -> int:
        return hash((self.time, self.ego))


def copy_of(seen: Observation) -> Observation:
    """For a user's code, which may write into its arrays."""
    return Observation(seen.time, seen.ego, copied(seen.road_users), seen.lights.copy())


class UnusableError(InputError):
    """An observation says too little to drive on. `part` names its field."""

    def __init__(self, message: str, part: str = "") -> None:
        super().__init__(message)
        self.part = part


@dataclass(frozen=True)
class Contact:
    """Something that the ego touches."""

    id: int  # a road user's id, or -1 for a wall, a pole and the like
    kind: Kind


@dataclass(frozen=True)
class Command:
    """The pedals, the wheel and the gear for one tick."""

    throttle: float = 0.0  # 0 to 1
    brake: float = 0.0  # 0 to 1
    steer: float = 0.0  # -1 to 1, positive to the left
    reverse: bool = False  # the throttle then drives the car backwards
