"""Red lights and stop signs."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.observation import EgoState, Light, Observation, Vehicle
from carla_agent._evaluation.referee.shapes import LEVEL_M, STANDING_MPS, CentreLine, in_frame_of
from carla_agent._io.run_folder.frame import Offence
from carla_agent._road.geometry import POINT_SPACING_M
from carla_agent._road.lanelet import Neighbour
from carla_agent._road.network import RoadNetwork

STOP_ZONE_M = 5.0  # a stop counts with the front at most this far before the line,
STOP_OVERRUN_M = 1.0  # or this far past it
_SAME_WAY = math.cos(math.radians(75))
_NEAR_M = 30.0
_RED = int(Light.RED)
_ONE_PASSAGE_M = 12.0  # within this, the front, the tail and the lanes of one road count once


class Line(NamedTuple):
    """A stop line, which reaches on over an oncoming lane or a verge: no way leads round it."""

    number: int
    kind: str
    x: float  # its middle [m]
    y: float
    z: float
    yaw: float  # the way that traffic crosses it [rad]
    left: float  # its reach to each side [m]
    right: float

    def past(self, x: float, y: float, z: float, yaw: float, ahead: float) -> float:
        """How far past it the point `ahead` of a road user's centre is; NaN on another lane."""
        dx, dy = x + ahead * math.cos(yaw) - self.x, y + ahead * math.sin(yaw) - self.y
        along, across = in_frame_of(dx, dy, self.yaw)
        on_lane = -self.right <= across <= self.left and abs(z - self.z) <= LEVEL_M
        return along if on_lane and math.cos(yaw - self.yaw) > _SAME_WAY else math.nan


class Lines:
    """Watches the ego at the lines around it."""

    def __init__(self, road: RoadNetwork, vehicle: Vehicle) -> None:
        self._line = functools.cache(functools.partial(_line, road))  # a town may have thousands
        self._places = _rough_places(road)
        self._front = vehicle.length / 2
        self._near: list[Line] = []
        self._looked_at = -math.inf  # on the odometer [m]
        self._offended_at: dict[Offence, float] = {}
        self._stopped_for: set[int] = set()
        self._before: EgoState | None = None

    def around(self, x: float, y: float, radius: float) -> list[Line]:
        near = np.flatnonzero(np.abs(self._places - complex(x, y)) < radius + POINT_SPACING_M)
        lines = map(self._line, near.tolist())
        return [line for line in lines if math.hypot(line.x - x, line.y - y) < radius]

    def watch(self, truth: Observation, odometer: float) -> Iterator[tuple[Offence, str]]:
        """The offences of this tick, each with words for it."""
        ego, before, self._before = truth.ego, self._before or truth.ego, truth.ego
        if odometer - self._looked_at > _NEAR_M / 3:
            self._near, self._looked_at = self.around(ego.x, ego.y, _NEAR_M), odometer
            self._stopped_for &= {line.number for line in self._near}
        has_moved = (ego.x, ego.y, ego.yaw) != (before.x, before.y, before.yaw)
        for line in self._near:
            red = has_moved and line.kind == "light" and truth.lights.item(line.number) == _RED
            part = self._part_over(line, before, ego) if red else ""
            if part and self._is_new("red_light", odometer):
                yield "red_light", f"the car's {part} crossed the line at red"
            missed = line.kind == "stop" and self._misses_stop(line, before, ego)
            if missed and self._is_new("stop_sign", odometer):
                yield "stop_sign", f"crossed the line at {ego.speed:.1f} m/s without a stop"

    def _part_over(self, line: Line, before: EgoState, ego: EgoState) -> str:
        if abs(ego.x - line.x) + abs(ego.y - line.y) > 2 * (self._front + line.left + line.right):
            return ""
        parts = ("front", self._front), ("centre", 0.0), ("tail", -self._front)
        crossing = (
            part for part, at in parts if _past(line, before, at) <= 0.0 < _past(line, ego, at)
        )
        return next(crossing, "")

    def _misses_stop(self, line: Line, before: EgoState, ego: EgoState) -> bool:
        past = _past(line, ego, self._front)
        if abs(ego.speed) < STANDING_MPS and -STOP_ZONE_M <= past <= STOP_OVERRUN_M:
            self._stopped_for.add(line.number)
        crossed = _past(line, before, self._front) <= STOP_OVERRUN_M < past
        # A car that has stopped may still change to the lane of the line beside.
        beside = self.around(line.x, line.y, _ONE_PASSAGE_M / 2) if crossed else ()
        return crossed and not any(other.number in self._stopped_for for other in beside)

    def _is_new(self, offence: Offence, odometer: float) -> bool:
        if odometer - self._offended_at.get(offence, -math.inf) < _ONE_PASSAGE_M:
            return False
        self._offended_at[offence] = odometer
        return True


def _past(line: Line, ego: EgoState, ahead: float) -> float:
    return line.past(ego.x, ego.y, ego.z, ego.yaw, ahead)


def _rough_places(road: RoadNetwork) -> NDArray[np.complex128]:
    """The road's nearest point to each stop line, as x + iy."""
    lines = road.tables.lines
    lanes = road.tables.lanes[lines["lanelet"]]
    steps = np.clip(np.rint(lines["position"] / lanes["spacing"]), 0, lanes["point_count"] - 1)
    points = road.tables.points[lanes["first_point"] + steps.astype(np.int64)]
    return np.asarray(points["x"] + 1j * points["y"], complex)


def _line(road: RoadNetwork, number: int) -> Line:
    line = road.stop_lines[number]
    lanelet = road.lanelets[line.lanelet]
    samples = CentreLine(lanelet).at(np.array([line.position]))
    x, y, z, cos, sin, half_width = (float(values[0]) for values in samples)
    left, right = (half_width * _reach(side) for side in (lanelet.left, lanelet.right))
    return Line(number, line.kind, x, y, z, math.atan2(sin, cos), left, right)


def _reach(side: Neighbour | None) -> float:
    """In half widths. A lane of the same direction has its own line, and may have another light."""
    if side is None:
        return 1.5
    return 1.0 if side.same_direction else 3.0
