"""Copies the sets behind a decision out of the search's tables, for drawing."""

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.records import Rows
from carla_agent._reach.blocks import ROAD_USER, FreeSpace
from carla_agent._reach.polygon import Polygon
from carla_agent._reach.result import BLOCKAGE, LANE_POINT, STRETCH, VERTEX
from carla_agent._reach.strips import SPACING_M
from carla_agent._reach.tables import Search
from carla_agent._reach.tree import Node, lanes_of

_STRIDE = 2  # every second sample is enough to draw a lane
_BEHIND_M = -10.0  # where a block that reaches back past the car is drawn from


@allocating_kernel
def copy_sets(search: Search, last: int) -> tuple[Table, Table, Table, Table, Table]:
    """The fields of `Sets` up to step `last`."""
    tree, branch, size = search.tree, search.branch, search.tree.growth[0].nodes
    while size > 0 and tree.nodes[size - 1].step > last:
        size -= 1
    nodes, count = branch.nodes[: last + 1], 0
    stretches: Table = np.empty(2 * (size + len(nodes)), STRETCH)
    for node in tree.nodes[:size]:
        count = _write_stretch(stretches, count, node, node.rearmost, node.foremost, False)
    for step, node in enumerate(nodes):
        if branch.states[step].count > 0:
            start, end = branch.bounds[step, 0], branch.bounds[step, 1]
            count = _write_stretch(stretches, count, node, start, end, True)
    refined = _vertices(nodes, branch.states, -1)
    reachable = _vertices(tree.nodes[:size], tree.states, nodes[0].strip)
    return refined, reachable, _lanes(search), stretches[:count], _blocks(search.space, nodes)


@allocating_kernel
def _vertices(nodes: Rows[Node], states: Rows[Polygon], strip: int) -> Table:
    """Of the nodes that keep to `strip`; of all, for -1."""
    count = 0
    for index in range(len(nodes)):
        count += states[index].count
    rows, count = np.empty(count, VERTEX), 0
    for index, node in enumerate(nodes):
        is_wanted = strip < 0 or (node.strip == strip and node.change.target < 0)
        for i in range(states[index].count if is_wanted else 0):
            row, count = rows[count], count + 1
            row.polygon, row.step = index, node.step
            row.position, row.speed = states[index].x[i], states[index].y[i]
    return rows[:count]


@allocating_kernel
def _lanes(search: Search) -> Table:
    lanes, car, count = search.lanes, search.car, 0
    rows = np.empty(len(lanes.strips) * (lanes.samples.shape[1] // _STRIDE + 1), LANE_POINT)
    for index in range(len(lanes.strips)):
        strip = lanes.strips[index]
        for i in range(0, strip.count, _STRIDE):
            row, sample, count = rows[count], lanes.samples[index, i], count + 1
            row.lane, row.position = index, strip.origin + i * SPACING_M
            row.x, row.y = sample.x, sample.y
            room = min(max(sample.room_left, sample.room_right), 1.0)
            row.half_width = car.half_width + max(room, 0.0)
    return rows[:count]


@allocating_kernel
def _blocks(space: FreeSpace, nodes: Rows[Node]) -> Table:
    rows, count = np.empty(len(nodes) * space.blocks.shape[2], BLOCKAGE), 0
    for node in nodes:
        for block in space.blocks[node.strip, node.step, : space.counts[node.strip, node.step]]:
            if block.dodge == 0.0:
                row = rows[count]
                row.step, row.id, row.cause = node.step, block.subject, block.cause
                row.start = max(block.start - node.shift, _BEHIND_M)
                row.end = block.end - node.shift
                count += 1 if block.cause >= ROAD_USER else 0
    return rows[:count]


@kernel
def _write_stretch(rows: Table, count: int, node: Node, start: float, end: float, own: bool) -> int:
    for index, shift in lanes_of(node):
        if index >= 0:
            row, count = rows[count], count + 1
            row.lane, row.step, row.chosen = index, node.step, own
            row.start, row.end = start + shift, end + shift
    return count
