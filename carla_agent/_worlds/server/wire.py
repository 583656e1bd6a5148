"""The protocol's records. Here they turn from CARLA's frame into ours, and back.

A client may send anything, so every reader checks what it is given.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from carla_agent._core.coordinates import mirrored, yaw_from_carla, yaw_to_carla

Record: TypeAlias = Any  # nested lists, as msgpack gives and takes them
Vector: TypeAlias = tuple[float, float, float]

_LARGEST = 1e7  # of a coordinate, an angle or a speed


class Dialect(NamedTuple):
    """What differs between the releases of the client, which does not say which it is."""

    first_attribute_type: int  # that of bool; int, float, string and colour follow
    snapshot_type: int
    lacks: tuple[str, ...] = ()  # procedures that came with a later release


DIALECTS = {"0.9.15": Dialect(0, 16, ("get_actor_bounding_box",)), "0.9.16": Dialect(1, 17)}


class RefusedError(Exception):
    """The client raises RuntimeError with this message."""


def lacking(what: str) -> RefusedError:
    return RefusedError(f"This is carla_agent's embedded simulator, not CARLA: it has no {what}")


class Placement(NamedTuple):
    """Where an actor's origin is."""

    x: float  # [m]
    y: float
    z: float
    yaw: float = 0.0  # [rad]
    pitch: float = 0.0  # nose up [rad]
    roll: float = 0.0  # [rad]


def number(value: Record) -> float:
    if not isinstance(value, int | float) or not abs(value) <= _LARGEST:
        raise ValueError(f"{value!r:.40} is not a number within {_LARGEST:g} of zero")
    return float(value)


def text(value: Record) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{value!r:.40} is not a string")
    return value


def read_vector(record: Record) -> Vector:
    x, y, z = record
    return number(x), mirrored(number(y)), number(z)


def read_transform(record: Record) -> Placement:
    location, rotation = record
    pitch, yaw, roll = map(number, rotation)
    tilts = (math.remainder(math.radians(angle), math.tau) for angle in (pitch, roll))
    return Placement(*read_vector(location), yaw_from_carla(yaw), *tilts)


def vector(x: float, y: float, z: float) -> Record:
    return [float(x), mirrored(float(y)), float(z)]


def transform(place: Placement) -> Record:
    rotation = [math.degrees(place.pitch), yaw_to_carla(place.yaw), math.degrees(place.roll)]
    return [vector(place.x, place.y, place.z), rotation]


def box(centre: Vector, size: Vector, yaw: float = 0.0) -> Record:
    return [vector(*centre), [float(side) / 2 for side in size], [0.0, yaw_to_carla(yaw), 0.0]]


RED, YELLOW, GREEN, OFF = range(4)
ACTIVE, DORMANT = 1, 2

_STATE_FIELDS = {  # name: format and offset
    "id": ("<u4", 0),
    "state": ("u1", 4),
    "location": ("3<f4", 5),
    "rotation": ("3<f4", 17),
    "velocity": ("3<f4", 29),
    "angular_velocity": ("3<f4", 41),
    "acceleration": ("3<f4", 53),
    # The rest is a union. Of a vehicle:
    "control": ("<f4,<f4,<f4,?,?,?", 65),  # throttle, steer, brake, hand brake, reverse, manual
    "gear": ("<i4", 80),
    "speed_limit": ("<f4", 84),  # [km/h]
    "light_ahead": ("u1", 88),
    "at_light": ("?", 89),
    "light_id": ("<u4", 90),
    # Of a walker:
    "direction": ("3<f4", 65),
    "speed": ("<f4", 77),
    # Of a light or a sign:
    "signal": ("S32", 65),
    "times": ("3<f4", 97),  # green, yellow, red [s]
    "elapsed": ("<f4", 109),
    "pole": ("<u4", 113),
    "frozen": ("?", 117),
    "colour": ("u1", 118),
}
# One actor in a snapshot of the world.
STATE = np.dtype(
    {
        "names": list(_STATE_FIELDS),
        "formats": [format for format, _ in _STATE_FIELDS.values()],
        "offsets": [offset for _, offset in _STATE_FIELDS.values()],
        "itemsize": 119,
    }
)
