"""The road users that a trajectory need not avoid, because the decision knowingly does not."""

import math

from carla_agent._behaviour.decision import Decision
from carla_agent._core.arrays import Table, copied
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Vehicle
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._tracking.check import on_level, overlaps
from carla_agent._tracking.planner import Start

_MARGIN_M = 0.3  # a trajectory may lie this far from its reference
_LAG_M = 1.5  # and this much further behind it
_TOUCHING_M = 0.03
_SAME_WAY = 0.5  # the cosine between two headings


def to_avoid(
    occupancies: Occupancies, start: Start, decision: Decision, vehicle: Vehicle
) -> Occupancies:
    """`occupancies`, without those behind, and whatever a fallback decision runs into."""
    boxes, size = copied(occupancies.boxes), (vehicle.length / 2, vehicle.width / 2)
    _drop_all(boxes, start[:3], size, decision.reference, decision.status == "ok")
    return Occupancies(occupancies.step_s, occupancies.tracks, boxes)


@kernel
def _drop_all(
    boxes: Table,
    pose: tuple[float, float, float],
    half_size: tuple[float, float],
    reference: Table,
    is_ok: bool,
) -> None:
    (x, y, yaw), (half_length, half_width) = pose, half_size
    _drop_touching(boxes, x, y, yaw, half_length, half_width)
    half_length, half_width = half_length + _MARGIN_M, half_width + _MARGIN_M
    _drop_followers(boxes, x, y, yaw, half_length, half_width)
    _drop_met(boxes, reference, half_length, half_width, is_ok)


@kernel
def _drop_touching(
    boxes: Table, x: float, y: float, yaw: float, half_length: float, half_width: float
) -> None:
    """One that has run into the car's rear half is left only by driving on."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    for track in range(boxes.shape[0]):
        box = boxes[track, 0]
        is_behind = (box.x - x) * cos + (box.y - y) * sin < 0.0
        if is_behind and overlaps(
            box, x, y, cos, sin, half_length + _TOUCHING_M, half_width + _TOUCHING_M
        ):
            _drop(boxes, track)


@kernel
def _drop_followers(
    boxes: Table, x: float, y: float, yaw: float, half_length: float, half_width: float
) -> None:
    """A follower comes from behind to where the ego is now. Braking would only meet it sooner."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    for track in range(boxes.shape[0]):
        first = boxes[track, 0]
        if (first.x - x) * cos + (first.y - y) * sin > -half_length:
            continue
        for step in range(boxes.shape[1]):
            box = boxes[track, step]
            same_way = box.cos * cos + box.sin * sin > _SAME_WAY
            if box.present and same_way and overlaps(box, x, y, cos, sin, half_length, half_width):
                _drop(boxes, track)
                break


@kernel
def _drop_met(
    boxes: Table, reference: Table, half_length: float, half_width: float, only_behind: bool
) -> None:
    """Those that the reference meets. A stop is no answer to one that is at the car's tail."""
    for step in range(min(len(reference), boxes.shape[1])):
        row = reference[step]
        cos, sin = math.cos(row.yaw), math.sin(row.yaw)
        for track in range(boxes.shape[0]):
            box = boxes[track, step]
            is_behind = (box.x - row.x) * cos + (box.y - row.y) * sin < -half_length / 2
            is_behind = is_behind and box.vx * cos + box.vy * sin > _SAME_WAY * row.speed
            reach = half_length + _LAG_M * is_behind
            may_count = (is_behind or not only_behind) and on_level(box, row.z)
            if may_count and overlaps(box, row.x, row.y, cos, sin, reach, half_width):
                _drop(boxes, track)


@kernel
def _drop(boxes: Table, track: int) -> None:
    for step in range(boxes.shape[1]):
        boxes[track, step].present = False
