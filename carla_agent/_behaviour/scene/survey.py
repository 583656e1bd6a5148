"""The road users as seen along the centre of the car's lane. Distances count from its centre."""

import math
from typing import Any, NamedTuple

import numpy as np

from carla_agent._behaviour.scene.traffic import SAME_PACE_MPS, Pace, is_gaining
from carla_agent._core.arrays import Table
from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.records import Grid, Rows, dtype_of
from carla_agent._prediction.occupancy import Box, Occupancies
from carla_agent._reach import strips
from carla_agent._reach.laying import Ground, lay_paths
from carla_agent._reach.overlap import seen_from
from carla_agent._reach.strips import SPACING_M, Sample, Strip
from carla_agent._road.geometry import OTHER_LEVEL_M

_BESIDE_THE_LANE_M = 8.0  # what is further aside is left out


class Extent(NamedTuple):
    rear: float  # [m]
    front: float
    right: float  # to the left of the centre line [m]
    left: float
    speed: float  # along it [m/s]
    id: int
    kind: int
    steady_s: float = 0.0  # how long it has stood, or kept its speed
    is_gaining: bool = False
    calm_s: float = math.inf  # since it last swerved

    @property
    def is_oncoming(self) -> bool:
        return self.speed <= -SAME_PACE_MPS

    def reaches(self, offset: float, half_width: float) -> bool:
        return self.right < offset + half_width and self.left > offset - half_width


class Survey(NamedTuple):
    extents: list[Extent]  # a road user each, the rearmost first
    end: float  # of the route or the lane, or inf [m]


_EXTENT = dtype_of(Extent)


def survey(ground: Ground, others: Occupancies, paces: Rows[Pace]) -> Survey:
    """Along the ground's only path. `paces` are by track, or none."""
    found, end = _measure(ground, others.tracks, others.boxes, paces)
    return Survey([*map(Extent._make, sorted(found.tolist()))], end)


@allocating_kernel
def _measure(ground: Ground, tracks: Table, boxes: Grid[Box], paces: Any) -> tuple[Table, float]:
    centre, found = lay_paths(ground, 0), np.empty(len(tracks), _EXTENT)
    strip, samples, count = centre.strips[0], centre.samples[0], 0
    for index, track in enumerate(tracks):
        if not boxes[index, 0].present or (count > 0 and track.id == found[count - 1].id):
            continue
        box, extent = boxes[index, 0], found[count]
        position, offset, z = locate(strip, samples, box.x, box.y)
        x, y, cos, sin = strips.point_at(strip, samples, position)
        _, _, length, width = seen_from(box, x, y, cos, sin)
        extent.rear, extent.front = position - length, position + length
        extent.right, extent.left = offset - width, offset + width
        extent.speed, extent.id, extent.kind = box.vx * cos + box.vy * sin, track.id, track.kind
        extent.steady_s = paces[index].steady_s if len(paces) else 0.0
        extent.is_gaining = len(paces) > 0 and is_gaining(paces[index])
        extent.calm_s = paces[index].calm_s if len(paces) else math.inf
        count += abs(box.z - z) <= OTHER_LEVEL_M and abs(offset) < _BESIDE_THE_LANE_M
    return found[:count], min(centre.strips[0].destination, centre.strips[0].dead_end)


@kernel
def locate(strip: Strip, samples: Rows[Sample], x: float, y: float) -> tuple[float, float, float]:
    """A point's position and offset, and the height of the strip there [m]."""
    nearest, least = 0, math.inf
    for i in range(strip.count):
        squared = (samples[i].x - x) ** 2 + (samples[i].y - y) ** 2
        if squared < least:
            nearest, least = i, squared
    position, offset = strips.project(strip, samples, x, y, nearest * SPACING_M)
    return position, offset, samples[nearest].z
