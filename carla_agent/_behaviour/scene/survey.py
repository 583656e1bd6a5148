"""The road users as seen along the centre of the car's lane. Distances count from its centre."""

import math
from typing import NamedTuple

from carla_agent._core.arrays import Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind
from carla_agent._core.records import Grid, Rows, empty
from carla_agent._prediction.occupancy import Box, Occupancies
from carla_agent._reach import strips
from carla_agent._reach.laying import Ground, lay_paths
from carla_agent._reach.overlap import seen_from
from carla_agent._reach.problem import Path
from carla_agent._reach.strips import SPACING_M, Lanes, Sample, Strip
from carla_agent._road.geometry import OTHER_LEVEL_M
from carla_agent._road.network import Place

_BESIDE_THE_LANE_M = 8.0  # what is further aside is left out


class Extent(NamedTuple):
    rear: float  # [m]
    front: float
    right: float  # to the left of the centre line [m]
    left: float
    speed: float  # along it [m/s]
    id: int
    kind: int

    def reaches(self, offset: float, half_width: float) -> bool:
        return self.right < offset + half_width and self.left > offset - half_width

    @property
    def is_vulnerable(self) -> bool:
        return self.kind in (Kind.BICYCLE, Kind.WALKER)


class Survey(NamedTuple):
    centre: Lanes  # the centre line is its only strip
    extents: list[Extent]  # a road user each, the rearmost first
    end: float  # of the route or the lane, or inf [m]


def survey(ground: Ground, place: Place, length: float, others: Occupancies) -> Survey:
    centre = lay_paths(ground, (Path(place.lanelet, place.position, ()),), length)
    found = empty(Extent, len(others.tracks))
    count, end = _measure(centre, others.tracks, others.boxes, found)
    return Survey(centre, sorted(map(Extent._make, found[:count].tolist())), end)


@kernel
def _measure(centre: Lanes, tracks: Table, boxes: Grid[Box], found: Table) -> tuple[int, float]:
    strip, samples, count = centre.strips[0], centre.samples[0], 0
    for index in range(len(tracks)):
        if index > 0 and tracks[index].id == tracks[index - 1].id:
            continue
        box, extent = boxes[index, 0], found[count]
        position, offset, z = locate(strip, samples, box.x, box.y)
        x, y, cos, sin = strips.point_at(strip, samples, position)
        _, _, length, width = seen_from(box, x, y, cos, sin)
        extent.rear, extent.front = position - length, position + length
        extent.right, extent.left = offset - width, offset + width
        extent.speed, extent.id, extent.kind = (
            box.vx * cos + box.vy * sin,
            tracks[index].id,
            tracks[index].kind,
        )
        count += (
            box.present and abs(box.z - z) <= OTHER_LEVEL_M and abs(offset) < _BESIDE_THE_LANE_M
        )
    return count, min(strip.destination, strip.dead_end)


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
