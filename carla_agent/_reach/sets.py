"""Copies the sets behind a decision out of the search's tables, for drawing."""

import numpy as np

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._reach.records import ROAD_USER, SPACING_M, Corridor, FreeSpace, Lanes, Tree
from carla_agent._reach.result import BLOCKAGE, LANE_POINT, STRETCH, VERTEX

_STRIDE = 2  # every second sample is enough to draw a lane
_BEHIND_M = -10.0  # where a block that reaches back past the car is drawn from


@allocating_kernel
def copy_sets(
    lanes: Lanes, space: FreeSpace, tree: Tree, size: int, corridor: Corridor, last: int, car: Row
) -> tuple[Table, Table, Table, Table, Table, int]:
    """The fields of `Sets` up to step `last`, from a tree of `size`; then the lane changes."""
    while size > 0 and tree.pieces[size - 1].step > last:
        size -= 1
    own, steps = corridor.pieces[0].strip, last + 1
    refined = np.empty(_write_polygons(None, corridor.pieces, corridor.polygons, steps, -1), VERTEX)
    _write_polygons(refined, corridor.pieces, corridor.polygons, steps, -1)
    reachable = np.empty(_write_polygons(None, tree.pieces, tree.polygons, size, own), VERTEX)
    _write_polygons(reachable, tree.pieces, tree.polygons, size, own)

    samples = blocks = 0
    for strip in lanes.strips:
        samples += (strip.count + _STRIDE - 1) // _STRIDE
    for piece in corridor.pieces[:steps]:
        blocks += space.counts[piece.strip, piece.step]
    points, blocked = np.empty(samples, LANE_POINT), np.empty(blocks, BLOCKAGE)
    stretches = np.empty(2 * (size + steps), STRETCH)
    _write_lanes(points, lanes, car)
    blocks = _write_blocks(blocked, space, corridor.pieces[:steps])
    count = 0
    for piece in tree.pieces[:size]:
        count = _write_stretch(stretches, count, piece, -piece.support[1], piece.support[0], False)
    for step in range(steps):
        if corridor.polygons[step].count > 0:
            start, end = corridor.bounds[step, 0], corridor.bounds[step, 1]
            count = _write_stretch(stretches, count, corridor.pieces[step], start, end, True)
    changes = corridor.pieces[last].changes
    return refined, reachable, points, stretches[:count], blocked[:blocks], changes


@kernel
def _write_polygons(rows: Table, pieces: Table, polygons: Table, size: int, strip: int) -> int:
    """Count the vertices on `strip` (on any, for -1), and write them unless `rows` is None."""
    count = 0
    for index in range(size):
        if strip >= 0 and (pieces[index].strip != strip or pieces[index].target >= 0):
            continue
        states = polygons[index]
        if rows is not None:
            for i in range(states.count):
                row = rows[count + i]
                row.polygon, row.step = index, pieces[index].step
                row.position, row.speed = states.x[i], states.y[i]
        count += states.count
    return count


@kernel
def _write_lanes(rows: Table, lanes: Lanes, car: Row) -> None:
    count = 0
    for index in range(len(lanes.strips)):
        strip = lanes.strips[index]
        for i in range(0, strip.count, _STRIDE):
            row, sample = rows[count], lanes.samples[index, i]
            row.lane, row.position = index, strip.origin + i * SPACING_M
            row.x, row.y = sample.x, sample.y
            room = min(max(sample.room_left, sample.room_right), 1.0)
            row.half_width = car.half_width + max(room, 0.0)
            count += 1


@kernel
def _write_blocks(rows: Table, space: FreeSpace, pieces: Table) -> int:
    count = 0
    for piece in pieces:
        for block in space.blocks[piece.strip, piece.step, : space.counts[piece.strip, piece.step]]:
            if block.dodge == 0.0:
                row = rows[count]
                row.step, row.id, row.cause = piece.step, block.subject, block.cause
                row.start = max(block.start - piece.shift, _BEHIND_M)
                row.end = block.end - piece.shift
                count += 1 if block.cause >= ROAD_USER else 0
    return count


@kernel
def _write_stretch(
    rows: Table, count: int, piece: Row, start: float, end: float, chosen: bool
) -> int:
    for index, shift in ((piece.strip, piece.shift), (piece.target, piece.target_shift)):
        if index >= 0:
            row = rows[count]
            row.lane, row.step, row.chosen = index, piece.step, chosen
            row.start, row.end = start + shift, end + shift
            count += 1
    return count
