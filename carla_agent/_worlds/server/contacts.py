"""The kernels that find boxes that touch, and push them apart. Nothing spins or bounces."""

import math
from typing import TypeAlias

import numpy as np

from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._worlds.embedded.boxes import half_extent
from carla_agent._worlds.server.motion import PROP, VEHICLE, WALKER, to_world, underside

Outline: TypeAlias = tuple[float, float, float, float, float]  # x, y, yaw, length, width

CONTACT = record(
    one=np.int64,  # rows of bodies
    other=np.int64,
    impulse_x=float,  # on `other` [N s]
    impulse_y=float,
)

DOORS = 4  # front left, front right, rear left, rear right
_DOOR_M, _DOOR_THICKNESS_M, _DOOR_ANGLE = 1.1, 0.15, math.radians(60)
DOOR_REACH_M = _DOOR_M * math.sin(_DOOR_ANGLE)
_FRONT_HINGE = 0.2  # of the length, ahead of the centre
_DRIVEN_OVER_M = 0.2  # props that are no higher are in nobody's way


@kernel
def collide_all(bodies: Table, contacts: Table) -> int:
    """Part all that overlap, list them in `contacts` as far as there is room, and count those."""
    count = 0
    for first in range(len(bodies)):
        one = bodies[first]
        if not _is_mover(one):
            continue
        for second in range(len(bodies)):
            other = bodies[second]
            if second <= first and _is_mover(other):
                continue
            depth, normal_x, normal_y = _overlap_of_bodies(one, other)
            if depth > 0:
                impulse = _part(one, other, depth, normal_x, normal_y)
                if count < len(contacts):
                    contact, count = contacts[count], count + 1
                    contact.one, contact.other = first, second
                    contact.impulse_x, contact.impulse_y = impulse * normal_x, impulse * normal_y
    return count


@kernel
def is_obstructed(bodies: Table, index: int) -> bool:
    for other in range(len(bodies)):
        if other != index and _overlap_of_bodies(bodies[index], bodies[other])[0] > 0:
            return True
    return False


@kernel
def outline(body: Row) -> Outline:
    x, y = to_world(body, body.ahead, body.left)
    return x, y, body.yaw, body.length, body.width


@kernel
def overlap(one: Outline, other: Outline) -> tuple[float, float, float]:
    """How deep two boxes overlap [m], and the unit vector along which `other` gets out soonest."""
    depth, normal_x, normal_y = math.inf, 0.0, 0.0
    for angle in (one[2], one[2] + math.pi / 2, other[2], other[2] + math.pi / 2):
        cos, sin = math.cos(angle), math.sin(angle)
        apart = (other[0] - one[0]) * cos + (other[1] - one[1]) * sin
        reach = half_extent(one[3], one[4], one[2] - angle)
        reach += half_extent(other[3], other[4], other[2] - angle)
        if reach - abs(apart) < depth:
            side = math.copysign(1.0, apart)
            depth, normal_x, normal_y = reach - abs(apart), side * cos, side * sin
            if depth <= 0:
                break
    return depth, normal_x, normal_y


@kernel
def _is_mover(body: Row) -> bool:
    return bool(body.kind in (VEHICLE, WALKER))


@kernel
def _is_solid(body: Row) -> bool:
    is_in_the_way = _is_mover(body) or (body.kind == PROP and body.height > _DRIVEN_OVER_M)
    return bool(is_in_the_way and body.parent < 0)  # or it would push its own carrier away


@kernel
def _overlap_of_bodies(one: Row, other: Row) -> tuple[float, float, float]:
    """Walkers meet only vehicles: a prop's box also holds the room under its roof or awning."""
    deepest = 0.0, 0.0, 0.0
    reach = (one.length + one.width + other.length + other.width) / 2 + 2 * _DOOR_M
    if abs(one.x - other.x) > reach or abs(one.y - other.y) > reach:
        return deepest
    if not (_is_solid(one) and _is_solid(other) and VEHICLE in (one.kind, other.kind)):
        return deepest
    if not -one.height < underside(one) - underside(other) < other.height:
        return deepest
    deepest = overlap(outline(one), outline(other))
    for door in range(DOORS):
        if one.open_doors >> door & 1:
            deepest = _deeper(deepest, overlap(_door(one, door), outline(other)))
        if other.open_doors >> door & 1:
            deepest = _deeper(deepest, overlap(outline(one), _door(other, door)))
    return deepest


@kernel
def _deeper(
    one: tuple[float, float, float], other: tuple[float, float, float]
) -> tuple[float, float, float]:
    return one if one[0] >= other[0] else other


@kernel
def _door(body: Row, door: int) -> Outline:
    side = 1 - 2 * (door % 2)
    hinge = body.ahead + _FRONT_HINGE * body.length - _DOOR_M * (door // 2)
    left = body.left + side * (body.width + DOOR_REACH_M) / 2
    x, y = to_world(body, hinge - _DOOR_M / 2 * math.cos(_DOOR_ANGLE), left)
    return x, y, body.yaw - side * _DOOR_ANGLE, _DOOR_M, _DOOR_THICKNESS_M


@kernel
def _part(one: Row, other: Row, depth: float, normal_x: float, normal_y: float) -> float:
    """An inelastic impact. What has no physics does not yield. Returns the impulse [N s]."""
    ones, others = one.has_physics / one.mass_kg, other.has_physics / other.mass_kg
    if ones + others == 0:
        return 0.0
    closing = (one.vx - other.vx) * normal_x + (one.vy - other.vy) * normal_y
    impulse, shift = max(closing, 0.0) / (ones + others), depth / (ones + others)
    _push(one, -ones * normal_x, -ones * normal_y, impulse, shift)
    _push(other, others * normal_x, others * normal_y, impulse, shift)
    return float(impulse)


@kernel
def _push(body: Row, along_x: float, along_y: float, impulse: float, shift: float) -> None:
    body.x += along_x * shift
    body.y += along_y * shift
    body.vx += along_x * impulse
    body.vy += along_y * impulse
