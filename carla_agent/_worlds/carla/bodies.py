"""What kind of road user an actor is, and where its box lies."""

import math
from contextlib import suppress
from typing import NamedTuple

import carla

from carla_agent._core.coordinates import mirrored, yaw_from_carla, yaw_to_carla
from carla_agent._core.observation import Kind
from carla_agent._road.network import Pose
from carla_agent._worlds.scripted import SIZES

WARNING_LIGHTS = int(carla.VehicleLightState.Special1) | int(carla.VehicleLightState.Special2)

_LONGEST_CAR_M = 6.0
_LEAST_SIZE_M = 0.1  # a box that is thinner is a fault of its blueprint
_LOWEST_OBSTACLE_M = 0.2  # props that are flatter are driven over


class Body(NamedTuple):
    """An actor's box. Offsets are from the actor's origin, in its own frame, but right-handed."""

    kind: Kind
    length: float  # [m]
    width: float
    ahead: float = 0.0  # of the box's centre [m]
    left: float = 0.0
    bottom: float = 0.0  # [m]

    def pose(self, transform: carla.Transform) -> Pose:
        """The middle of the box's underside, for an actor at `transform`."""
        origin, yaw = transform.location, yaw_from_carla(transform.rotation.yaw)
        cos, sin = math.cos(yaw), math.sin(yaw)
        x = origin.x + self.ahead * cos - self.left * sin
        y = mirrored(origin.y) + self.ahead * sin + self.left * cos
        return Pose(x, y, origin.z + self.bottom, yaw)

    def transform(self, pose: Pose) -> carla.Transform:
        """The inverse of `pose`."""
        cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
        x = pose.x - self.ahead * cos + self.left * sin
        y = pose.y - self.ahead * sin - self.left * cos
        return to_transform(Pose(x, y, pose.z - self.bottom, pose.yaw))


def to_pose(transform: carla.Transform) -> Pose:
    at = transform.location
    return Pose(at.x, mirrored(at.y), at.z, yaw_from_carla(transform.rotation.yaw))


def to_transform(pose: Pose, lift: float = 0.0, pitch_deg: float = 0.0) -> carla.Transform:
    location = carla.Location(float(pose.x), float(mirrored(pose.y)), float(pose.z + lift))
    return carla.Transform(location, carla.Rotation(pitch_deg, float(yaw_to_carla(pose.yaw)), 0.0))


def is_placed(transform: carla.Transform) -> bool:
    """False for the pose of zero that an actor has until its first tick."""
    location = transform.location
    return bool(location.x or location.y or location.z or transform.rotation.yaw)


def kind_of(actor: carla.Actor) -> Kind:
    """By its blueprint alone. SCENERY for all that does not move."""
    if actor.type_id.startswith("walker."):
        return Kind.WALKER
    if not actor.type_id.startswith("vehicle."):
        return Kind.SCENERY
    base_type = actor.attributes.get("base_type", "").lower()
    if base_type in ("bicycle", "motorcycle") or actor.attributes.get("number_of_wheels") == "2":
        return Kind.BICYCLE
    return Kind.TRUCK if base_type in ("truck", "bus") else Kind.CAR


def has_warning_lights(actor: carla.Actor) -> bool:
    """On other vehicles, the same switches light a taxi's sign and the like."""
    return bool(actor.attributes.get("special_type", "").lower() == "emergency")


def is_solid(actor: carla.Actor) -> bool:
    """False for what is in nobody's way: sensors, lights, controllers."""
    return bool(actor.type_id.startswith(("vehicle.", "walker.", "static.prop.")))


def box_of(actor: carla.Actor) -> carla.BoundingBox | None:
    """None while the server gives none, as for a dormant actor. It costs a call."""
    with suppress(RuntimeError):  # the actor may be gone by now
        box = actor.bounding_box
        return box if has_size(box) else None
    return None


def has_size(box: carla.BoundingBox) -> bool:
    centre, size = box.location, box.extent.length()
    return bool(size > 0 and math.isfinite(centre.x + centre.y + centre.z + size))


def body_of(actor: carla.Actor) -> Body | None:
    return body_from_box(kind_of(actor), box_of(actor))


def body_from_box(kind: Kind, box: carla.BoundingBox | None) -> Body | None:
    """With no box, the usual one of its kind. None for litter, and for a prop of unknown size.

    The box's rotation is left out: a vehicle's has none, and a prop's repeats the actor's own.
    """
    if box is None:
        return None if kind == Kind.SCENERY else Body(kind, *SIZES[kind])
    centre, extent = box.location, box.extent
    length, width = 2 * abs(extent.x), 2 * abs(extent.y)
    if kind == Kind.SCENERY and 2 * extent.z < _LOWEST_OBSTACLE_M:
        return None
    if kind == Kind.CAR and length > _LONGEST_CAR_M:
        kind = Kind.TRUCK
    usual = (_LEAST_SIZE_M, _LEAST_SIZE_M) if kind == Kind.SCENERY else SIZES[kind]
    return Body(
        kind,
        length=length if length >= _LEAST_SIZE_M else usual[0],
        width=width if width >= _LEAST_SIZE_M else usual[1],
        ahead=centre.x,
        left=mirrored(centre.y),
        bottom=centre.z - extent.z,
    )
