"""Road users in the coordinates of one strip, and their motion along it past the prediction."""

import math

from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._reach import strips
from carla_agent._reach.overlap import seen_from
from carla_agent._reach.records import SPACING_M
from carla_agent._road.geometry import OTHER_LEVEL_M

# A box's extent along the strip and to its left [m], and its speed along it [m/s].
EXTENT = record(rear=float, front=float, right=float, left=float, speed=float)

_ON_THE_ROAD_M = 7.0
_ALIGNED = 0.8  # the cosine of the greatest angle at which a box follows the road


@kernel
def survey(strip: Row, samples: Table, boxes: Table, extents: Table) -> None:
    """Fill in each track's extent now. One on another level lies infinitely far aside."""
    for track in range(len(boxes)):
        box, extent = boxes[track, 0], extents[track]
        position, offset = _locate(strip, samples, box)
        x, y, cos, sin = strips.point_at(strip, samples, position)
        _, _, length, width = seen_from(box, x, y, cos, sin)
        extent.rear, extent.front = position - length, position + length
        extent.right, extent.left = offset - width, offset + width
        extent.speed = box.vx * cos + box.vy * sin


@kernel
def prolong(strip: Row, samples: Table, boxes: Table, longer: Table, step_s: float) -> None:
    """Copy `boxes` into `longer`, and go on at constant speed: along the road, if on it."""
    known = min(boxes.shape[1], longer.shape[1])
    for track in range(len(boxes)):
        last = boxes[track, known - 1]
        position, offset = _locate(strip, samples, last)
        _, _, cos, sin = strips.point_at(strip, samples, position)
        way, speed = last.cos * cos + last.sin * sin, last.vx * cos + last.vy * sin
        follows = abs(offset) < _ON_THE_ROAD_M and abs(way) > _ALIGNED and speed != 0.0
        for step in range(longer.shape[1]):
            longer[track, step] = boxes[track, min(step, known - 1)]
            box, time = longer[track, step], (step - known + 1) * step_s
            if time > 0.0 and follows:
                x, y, cos, sin = strips.point_at(strip, samples, position + speed * time)
                box.x, box.y = x - offset * sin, y + offset * cos
                box.cos, box.sin, box.vx, box.vy = cos, sin, speed * cos, speed * sin
            elif time > 0.0:
                box.x, box.y = box.x + box.vx * time, box.y + box.vy * time


@kernel
def _locate(strip: Row, samples: Table, box: Row) -> tuple[float, float]:
    nearest, least = 0, math.inf
    for i in range(strip.count):
        squared = (samples[i].x - box.x) ** 2 + (samples[i].y - box.y) ** 2
        if squared < least:
            nearest, least = i, squared
    near = strip.origin + nearest * SPACING_M
    position, offset = strips.project(strip, samples, box.x, box.y, near)
    is_here = box.present and abs(box.z - samples[nearest].z) <= OTHER_LEVEL_M
    return position, offset if is_here else math.inf
