"""Motion primitives that follow the decision module's corridor (the paper's section V-A)."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from shapely.geometry.base import BaseGeometry

from carla_agent._behaviour.decision import Decision
from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Vehicle
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._tracking.planner import Failure, Limits, Start
from carla_agent._tracking.primitives.manoeuvres import DURATION_S
from carla_agent._tracking.primitives.search import Search
from carla_agent._tracking.primitives.target import Target

_WIDTHS = (6, 48, 384)  # of the beam
# The errors that each cost as much as the others.
_ALONG_M, _ACROSS_M, _YAW_RAD, _SPEED_MPS, _OUTSIDE_M = 0.5, 0.15, 0.1, 0.5, 0.05
_JERK_MPS3, _LATERAL_JERK_MPS3, _STEERING_RATE = 3.0, 3.0, 0.4
_TOO_FAST_MPS = 0.02  # likewise, on the way to a target, where no later plan corrects it
_PREVIEW_S = 0.6
_LAST_STEP = 5.0  # how much more the errors count where a target is to be reached


class PrimitivePlanner:
    """Chains primitives along the reference, clear of the occupancies.

    Given the road's `area`, it also stays inside that. Given `targets`, it ends in the first one
    that it reaches, which may be before the reference ends.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        limits: Limits,
        step_s: float,
        *,
        area: BaseGeometry | None = None,
        targets: Sequence[Target] = (),
    ) -> None:
        self._search = Search(vehicle, limits, step_s, area, targets)
        self._weights = (_LAST_STEP, _TOO_FAST_MPS**-2) if targets else (1.0, 0.0)

    def plan(self, start: Start, decision: Decision, occupancies: Occupancies) -> Table | Failure:
        search, reference = self._search, np.ascontiguousarray(decision.reference)
        guide = partial(_rate, search.car, reference, self._weights)
        ground = reference["z"].copy()
        found = search.run(search.root(start), guide, occupancies.boxes, ground, _WIDTHS)
        return Failure.NO_SOLUTION if found is None else found


@kernel
def _rate(
    car: Row,
    reference: Table,
    weights: tuple[float, float],
    parents: Table,
    children: Table,
    step: int,
) -> None:
    """The cost is the distance from the reference; the estimate is that of a moment later."""
    last, (last_weight, too_fast) = len(reference) - 1, weights
    then = min(step + round(_PREVIEW_S / car.step_s), last)
    row, later = reference[step], reference[then]
    cos, sin = math.cos(row.course), math.sin(row.course)
    later_cos, later_sin = math.cos(later.course), math.sin(later.course)
    preview = (then - step) * car.step_s
    weight = last_weight if then == last else 1.0
    for index in range(len(children)):
        node = children[index]
        x, y = node.x + car.rear_axle * node.cos, node.y + car.rear_axle * node.sin
        along, across = _offsets(row, cos, sin, x, y)
        outside = max(along - row.ahead, -along - row.behind, 0.0) ** 2
        outside += max(across - row.left, -across - row.right, 0.0) ** 2
        node.cost += _errors(row, along, across, node.yaw, node.speed) + outside / _OUTSIDE_M**2
        node.cost += _effort(car, parents[node.parent], node)
        node.cost += too_fast * max(node.speed - row.top_speed, 0.0) ** 2

        # The wheel stays as it is, and the speed changes as the reference's does.
        speed = max(node.speed + later.speed - row.speed, 0.0)
        way = (node.speed + speed) / 2 * preview
        turn = way * math.tan(node.steering) / car.wheelbase
        forward = way * (1 - turn**2 / 6) - car.rear_axle * turn**2 / 2
        left = (way / 2 + car.rear_axle) * turn
        x, y = x + forward * node.cos - left * node.sin, y + forward * node.sin + left * node.cos
        along, across = _offsets(later, later_cos, later_sin, x, y)
        node.score = node.cost + weight * _errors(later, along, across, node.yaw + turn, speed)


@kernel
def _offsets(row: Row, cos: float, sin: float, x: float, y: float) -> tuple[float, float]:
    """Along and across the reference's path, which bends, so that lagging is not also straying."""
    along = (x - row.x) * cos + (y - row.y) * sin
    return along, (y - row.y) * cos - (x - row.x) * sin - _turned(row, along) * along / 2


@kernel
def _turned(row: Row, along: float) -> float:
    turned: float = min(max(row.curvature * along, -0.5), 0.5)
    return turned


@kernel
def _errors(row: Row, along: float, across: float, yaw: float, speed: float) -> float:
    turned = yaw - row.yaw - _turned(row, along)
    cost = (along / _ALONG_M) ** 2 + (across / _ACROSS_M) ** 2
    cost += (turned / _YAW_RAD) ** 2 + ((speed - row.speed) / _SPEED_MPS) ** 2
    return float(cost)


@kernel
def _effort(car: Row, parent: Row, node: Row) -> float:
    jerk = (node.acceleration - parent.acceleration) / DURATION_S
    lateral_jerk = node.speed**2 * node.steering_rate / car.wheelbase
    cost = (jerk / _JERK_MPS3) ** 2 + (lateral_jerk / _LATERAL_JERK_MPS3) ** 2
    cost += (node.steering_rate / _STEERING_RATE) ** 2
    return float(cost)
