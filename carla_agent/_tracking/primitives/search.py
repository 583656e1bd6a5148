"""The search over chains of primitives, with or without a corridor.

It is a beam search. Each layer appends one primitive to every chain and keeps the best chains that
are free and that end apart from each other. If all chains die, it starts again with a wider beam.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from shapely.geometry.base import BaseGeometry

from carla_agent._core.arrays import Floats, Ints, Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Vehicle
from carla_agent._tracking.planner import Limits, Start
from carla_agent._tracking.primitives import manoeuvres, surroundings
from carla_agent._tracking.primitives.manoeuvres import CAR, NODE, advance, step_acceleration
from carla_agent._tracking.primitives.surroundings import RoadEdges, Targets
from carla_agent._tracking.primitives.target import Target
from carla_agent._tracking.trajectory import STATE

# Chains that end in the same cell count as one.
_CELL_M, _CELL_RAD, _CELL_MPS, _CELL_LATERAL_MPS2 = 0.25, 0.03, 0.4, 0.6
# (The cells' scale, the share of the beam to fill up to.) The coarse grids keep chains that look
# poor now, such as those that brake early for a road user.
_GRIDS = ((1.0, 0.5), (4.0, 0.75), (12.0, 1.0))

# Sets the cost and the score of (parents, children) for the children's step.
Guide: TypeAlias = Callable[[Table, Table, int], None]


class _Scene(NamedTuple):
    boxes: Table  # BOX (tracks, steps + 1)
    ground: Floats  # the road's height at each step; NaN for any [m]
    edges: RoadEdges
    targets: Targets


class _Layer(NamedTuple):
    start: int  # the parents' step
    end: int  # the children's
    parents: Table  # NODE
    children: Table
    order: Ints  # of the children, the best first


class Search:
    """Without an `area` the road has no edge. Without `targets` a chain ends at the last step."""

    def __init__(
        self,
        vehicle: Vehicle,
        limits: Limits,
        step_s: float,
        area: BaseGeometry | None = None,
        targets: Sequence[Target] = (),
    ) -> None:
        size = (vehicle.wheelbase, vehicle.rear_axle, vehicle.length / 2, vehicle.width / 2)
        self.car = np.array([(step_s, *size, *limits)], CAR)[0]
        self._stride = max(round(manoeuvres.DURATION_S / step_s), 1)
        self._edges = surroundings.road_edges(area, self.car)
        self._targets = surroundings.tabulated(targets)

    def root(self, start: Start) -> Table:
        """The chain of no primitives, as a NODE table of one row."""
        cos, sin, back = math.cos(start.yaw), math.sin(start.yaw), self.car["rear_axle"]
        pose = (start.x - back * cos, start.y - back * sin, start.yaw, cos, sin)
        motion = (start.speed, start.steering, start.acceleration, 0.0)
        return np.array([(*pose, *motion, 0.0, 0.0, 0.0, -1, -1)], NODE)

    def run(
        self,
        roots: Table,
        guide: Guide,
        boxes: Table,
        ground: Floats,
        widths: Sequence[int],
        deadline: float = math.inf,
    ) -> Table | None:
        """A STATE table with at most as many rows as `ground`, or None.

        It tries beams of each of the `widths`, until `time.monotonic` passes the `deadline`.
        """
        scene = _Scene(boxes, ground, self._edges, self._targets)
        for width in widths:
            if (found := self._beam(roots, guide, scene, width, deadline)) is not None:
                return found
        return None

    def _beam(
        self, roots: Table, guide: Guide, scene: _Scene, width: int, deadline: float
    ) -> Table | None:
        layers, steps = [roots], len(scene.ground) - 1
        room = np.empty(max(width, len(roots)) * manoeuvres.PRIMITIVES, NODE)
        cells = np.empty(4 * width + 1, np.int64)
        for step in range(0, steps, self._stride):
            if not len(layers[-1]) or time.monotonic() > deadline:
                return None
            parents, end = layers[-1], min(step + self._stride, steps)
            duration = (end - step) * self.car["step_s"]
            children = room[: manoeuvres.expand(self.car, parents, duration, room)]
            guide(parents, children, end)
            layer = _Layer(step, end, parents, children, np.argsort(children["score"]))
            kept = np.empty(width, NODE)
            count, arrival = _keep(self.car, scene, layer, cells, kept)
            layers.append(kept[:count])
            if arrival:
                return self._trajectory(layers, count - 1, arrival)
        finished = len(layers[-1]) and not len(scene.targets.rows)
        return self._trajectory(layers, 0, steps) if finished else None

    def _trajectory(self, layers: list[Table], index: int, steps: int) -> Table:
        chain = np.empty(len(layers), NODE)
        for depth in reversed(range(len(layers))):
            chain[depth] = layers[depth][index]
            index = chain["parent"][depth]
        states = np.zeros(steps + 1, STATE)
        _drive(self.car, chain, self._stride, states)
        return states


@kernel
def _arrival(car: Row, scene: _Scene, layer: _Layer, kept: Table) -> int:
    """The step at which the best child that ends in a target gets there, or 0. It is `kept[0]`."""
    for index in layer.order:
        if surroundings.arrived(scene.targets, layer.end, car, layer.children[index]):
            kept[0] = layer.children[index]
            step = _drive_freely(car, scene, layer, kept[0])
            if step > 0 and surroundings.arrived(scene.targets, step, car, kept[0]):
                return step
    return 0


@kernel
def _keep(car: Row, scene: _Scene, layer: _Layer, cells: Ints, kept: Table) -> tuple[int, int]:
    """Fill `kept` with the best free children, one in a cell.

    Returns their number, and the step at which the last of them reached a target (or 0).
    """
    arrival = _arrival(car, scene, layer, kept)
    if arrival > 0:
        return 1, arrival
    count = 0
    for scale, share in _GRIDS:
        for slot in range(len(cells)):
            cells[slot] = 0
        for index in range(count):
            cell = _cell(car, kept[index], scale)
            cells[_slot(cells, cell)] = cell
        for index in layer.order:
            if count >= share * len(kept):
                break
            child = layer.children[index]
            cell = _cell(car, child, scale)
            slot = _slot(cells, cell)
            if cells[slot] == cell or child.score == math.inf:
                continue
            kept[count] = child
            child.score = math.inf  # not to be tried again on the next grid
            step = _drive_freely(car, scene, layer, kept[count])
            if step > 0:
                cells[slot] = cell
                count += 1
                if surroundings.arrived(scene.targets, step, car, kept[count - 1]):
                    return count, step
    return count, 0


@kernel
def _drive_freely(car: Row, scene: _Scene, layer: _Layer, node: Row) -> int:
    """Drive a child anew, step by step, to its end or a target. Returns the step; 0 if it fails."""
    parent = layer.parents[node.parent]
    node.x, node.y, node.speed, node.steering = parent.x, parent.y, parent.speed, parent.steering
    node.yaw, node.cos, node.sin = parent.yaw, parent.cos, parent.sin
    for step in range(layer.start + 1, layer.end + 1):
        advance(car, node, step_acceleration(car, node), car.step_s)
        if (
            not manoeuvres.within_limits(car, node)
            or surroundings.hits_road_user(scene.boxes, step, scene.ground[step], car, node)
            or surroundings.crosses_edge(scene.edges, car, node)
        ):
            return 0
        if surroundings.arrived(scene.targets, step, car, node):
            return step
    return layer.end


@kernel
def _cell(car: Row, node: Row, scale: float) -> int:
    """A hash that is never zero. Coarse grids tell chains apart mostly by place and speed."""
    lateral = node.steering * max(node.speed, 4.0) ** 2 / car.wheelbase
    key: int = math.floor(node.x / (_CELL_M * scale)) * 73856093
    key += math.floor(node.y / (_CELL_M * scale)) * 19349663
    key += math.floor(node.speed / (_CELL_MPS * math.sqrt(scale))) * 49979687
    key += math.floor(node.yaw / (_CELL_RAD * scale**2)) * 83492791
    key += round(lateral / (_CELL_LATERAL_MPS2 * scale**2)) * 67867967
    return int(2 * key + 1)


@kernel
def _slot(cells: Ints, cell: int) -> int:
    slot = cell % len(cells)
    while cells[slot] != 0 and cells[slot] != cell:
        slot = (slot + 1) % len(cells)
    return slot


@kernel
def _drive(car: Row, chain: Table, stride: int, states: Table) -> None:
    """Fill `states` by moving the chain's root through its primitives."""
    node = chain[0]
    for step in range(len(states)):
        state = states[step]
        state.t, state.yaw = step * car.step_s, node.yaw
        state.x, state.y = node.x + car.rear_axle * node.cos, node.y + car.rear_axle * node.sin
        state.speed, state.steering = node.speed, node.steering
        if step < len(states) - 1:
            primitive = chain[1 + step // stride]
            node.acceleration, node.steering_rate = primitive.acceleration, primitive.steering_rate
            state.acceleration = step_acceleration(car, node)
            state.steering_rate = node.steering_rate
            advance(car, node, state.acceleration, car.step_s)
