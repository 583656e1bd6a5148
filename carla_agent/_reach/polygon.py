"""Convex polygons in the plane of position (x) and speed (y). Kernels change them in place."""

import math
from typing import Annotated

from carla_agent._core.arrays import Floats
from carla_agent._core.compiled import kernel
from carla_agent._core.records import Record

CAPACITY = 56
_TOLERANCE = 1e-10  # a vertex this far outside a half-plane counts as inside
_SHORTEST_EDGE = 1e-8  # a shorter edge has no reliable direction


class Polygon(Record):
    """The vertices run counter-clockwise. With none, it is empty."""

    count: int
    x: Annotated[Floats, (float, CAPACITY)]
    y: Annotated[Floats, (float, CAPACITY)]


@kernel
def set_box(polygon: Polygon, left: float, right: float, bottom: float, top: float) -> None:
    x, y = polygon.x, polygon.y
    x[0], x[1], x[2], x[3] = left, right, right, left
    y[0], y[1], y[2], y[3] = bottom, bottom, top, top
    polygon.count = 4


@kernel
def copy(source: Polygon, target: Polygon) -> None:
    for i in range(source.count):
        target.x[i], target.y[i] = source.x[i], source.y[i]
    target.count = source.count


@kernel
def extent(polygon: Polygon, a: float, b: float) -> tuple[float, float]:
    """The least and the greatest value of a·x + b·y."""
    least, greatest = math.inf, -math.inf
    for i in range(polygon.count):
        value = a * polygon.x[i] + b * polygon.y[i]
        least, greatest = min(least, value), max(greatest, value)
    return least, greatest


@kernel
def shear(polygon: Polygon, factor: float) -> None:
    """Map (x, y) to (x + factor·y, y)."""
    for i in range(polygon.count):
        polygon.x[i] += factor * polygon.y[i]


@kernel
def sweep(
    source: Polygon, target: Polygon, dx: float, dy: float, least: float, most: float
) -> None:
    """`target` becomes the Minkowski sum of `source` and the segment (dx, dy)·[least, most]."""
    simplify(source, CAPACITY - 2)
    x, y, count = source.x, source.y, source.count
    target.count = 0
    if count == 0:
        return
    right = left = 0
    for i in range(1, count):
        across = dx * y[i] - dy * x[i]
        if across < dx * y[right] - dy * x[right]:
            right = i
        if across > dx * y[left] - dy * x[left]:
            left = i
    for i, last, reach in ((right, left, most), (left, right, least)):
        while True:
            target.x[target.count] = x[i] + reach * dx
            target.y[target.count] = y[i] + reach * dy
            target.count += 1
            if i == last:
                break
            i = _after(i, count)


@kernel
def clip(polygon: Polygon, a: float, b: float, c: float) -> None:
    """Keep the part where a·x + b·y <= c."""
    if polygon.count == CAPACITY:
        simplify(polygon, CAPACITY - 1)
    x, y, count = polygon.x, polygon.y, polygon.count
    first, farthest = -1, c + _TOLERANCE
    for i in range(count):
        if a * x[i] + b * y[i] > farthest:
            first, farthest = i, a * x[i] + b * y[i]
    if first < 0:
        return
    # The vertices outside form one run, from `first` to `last`.
    last, outside = first, 1
    before, after = _before(first, count), _after(first, count)
    while outside < count and a * x[before] + b * y[before] > c:
        first, before, outside = before, _before(before, count), outside + 1
    while outside < count and a * x[after] + b * y[after] > c:
        last, after, outside = after, _after(after, count), outside + 1
    if outside == count:
        polygon.count = 0
        return
    leave_x, leave_y, leaves = _crossing(polygon, before, first, a, b, c)
    enter_x, enter_y, enters = _crossing(polygon, after, last, a, b, c)
    if first <= last:
        _move(polygon, last + 1, count - last - 1, first + leaves + enters)
    else:
        _move(polygon, after, count - outside, 0)
        first = count - outside
    if leaves:
        x[first], y[first] = leave_x, leave_y
    if enters:
        x[first + leaves], y[first + leaves] = enter_x, enter_y
    count += leaves + enters - outside
    polygon.count = count if count >= 3 else 0


@kernel
def clip_positions(polygon: Polygon, least: float, most: float) -> None:
    clip(polygon, -1.0, 0.0, -least)
    clip(polygon, 1.0, 0.0, most)


@kernel
def clip_speeds(polygon: Polygon, least: float, most: float) -> None:
    clip(polygon, 0.0, -1.0, -least)
    clip(polygon, 0.0, 1.0, most)


@kernel
def intersect(polygon: Polygon, other: Polygon) -> None:
    """Keep the part that lies in `other`."""
    if other.count == 0:
        polygon.count = 0
    for i in range(other.count):
        a, b, c = edge(other, i)
        clip(polygon, a, b, c)


@kernel
def edge(polygon: Polygon, i: int) -> tuple[float, float, float]:
    """The half-plane a·x + b·y <= c of the edge after vertex `i`, with |a| + |b| = 1 or 0."""
    j = _after(i, polygon.count)
    a, b = polygon.y[j] - polygon.y[i], polygon.x[i] - polygon.x[j]
    size = abs(a) + abs(b)
    scale = 1.0 / size if size > _SHORTEST_EDGE else 0.0
    return a * scale, b * scale, (a * polygon.x[i] + b * polygon.y[i]) * scale


@kernel
def distance(polygon: Polygon, x: float, y: float) -> float:
    """From a point to the polygon; 0 inside it."""
    squared = math.inf
    for i in range(polygon.count):
        j = _after(i, polygon.count)
        edge_x, edge_y = polygon.x[j] - polygon.x[i], polygon.y[j] - polygon.y[i]
        to_x, to_y = x - polygon.x[i], y - polygon.y[i]
        if edge_x * to_y - edge_y * to_x < 0.0:
            share = (to_x * edge_x + to_y * edge_y) / (edge_x * edge_x + edge_y * edge_y)
            share = min(max(share, 0.0), 1.0)
            squared = min(squared, (to_x - share * edge_x) ** 2 + (to_y - share * edge_y) ** 2)
    return 0.0 if squared == math.inf and polygon.count > 0 else math.sqrt(squared)


@kernel
def simplify(polygon: Polygon, most: int) -> None:
    """Drop the vertices that add the least area until `most` are left. The polygon only shrinks."""
    x, y = polygon.x, polygon.y
    while polygon.count > most:
        count, flattest, least = polygon.count, 0, math.inf
        for i in range(count):
            h, j = _before(i, count), _after(i, count)
            area = (x[i] - x[h]) * (y[j] - y[h]) - (y[i] - y[h]) * (x[j] - x[h])
            if area < least:
                flattest, least = i, area
        _move(polygon, flattest + 1, count - flattest - 1, flattest)
        polygon.count -= 1


@kernel
def _crossing(
    polygon: Polygon, inner: int, outer: int, a: float, b: float, c: float
) -> tuple[float, float, int]:
    """Where an edge meets a line, and 1 if that is a new vertex or 0 if it is `inner`."""
    x, y = polygon.x[inner], polygon.y[inner]
    dx, dy = polygon.x[outer] - x, polygon.y[outer] - y
    share = (c - a * x - b * y) / (a * dx + b * dy)
    is_new = share * (abs(dx) + abs(dy)) > _TOLERANCE
    return x + share * dx, y + share * dy, 1 if is_new else 0


@kernel
def _move(polygon: Polygon, start: int, count: int, to: int) -> None:
    for n in range(count):
        i = n if to < start else count - 1 - n
        polygon.x[to + i], polygon.y[to + i] = polygon.x[start + i], polygon.y[start + i]


@kernel
def _after(i: int, count: int) -> int:
    return i + 1 if i + 1 < count else 0


@kernel
def _before(i: int, count: int) -> int:
    return i - 1 if i > 0 else count - 1
