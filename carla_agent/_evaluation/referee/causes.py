"""What a road user may have braked for, and how much braking each cause asked of it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Floats, Table
from carla_agent._core.observation import Kind, Light
from carla_agent._evaluation.referee.ways import Way
from carla_agent._road.geometry import LIGHT, STOP
from carla_agent._road.network import RoadNetwork

HARD_MPS2 = 3.0
LEAST_NEED_MPS2 = 1.0  # what asks for less is no cause of a hard braking
_LANE_CORE_M, _SIDE_GAP_M = 1.25, 0.3  # what comes this near the centre line, or its side
_WALKERS_BERTH_M = 2.5  # more, as drivers brake for one who is about to step out
_CLOSE_S = 0.7  # a gap this short asks for 1 m/s² even at equal speeds
_CORNERING_MPS2 = 2.5
_SLOWED_FOR_IT = 0.7  # a bend does not explain slowing to less than this share of its speed
_SHORTEST_SLOWING_M = 3.0


class Cause(NamedTuple):
    need: float  # the steady braking that it asked for [m/s²]
    gap: float  # when the braking began [m]

    def outweighs(self, other: "Cause") -> bool:
        """Whether it comes first, or would have made the braking as hard without the other."""
        return self.need >= (
            LEAST_NEED_MPS2 if self.gap < other.gap else min(other.need, HARD_MPS2)
        )


class Braker:
    """A road user on one of its ways. Its `track` (SIGHTING) starts when it began to brake."""

    def __init__(self, way: Way, track: Table) -> None:
        self.way, self._track, self._places = way, track, way.place(track)
        self.began_at = float(track["time"][0])  # [s]
        self._speeds = np.hypot(track["vx"], track["vy"])
        self._front = self._places["along"][0] + track["length"][0] / 2
        self._reach = max(track["width"][0] / 2 + _SIDE_GAP_M, _LANE_CORE_M)

    def is_in_the_lane(self, places: Table, berth: Floats | float = 0.0) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(places["along"]) & (places["clear"] < self._reach + berth))

    def for_road_users(self, sightings: Table) -> list[Cause]:
        """One for each SIGHTING that is in its lane and ahead of it."""
        places, times = self.way.place(sightings), sightings["time"]
        walks = (sightings["kind"] == Kind.WALKER) & (
            np.hypot(sightings["vx"], sightings["vy"]) > 0
        )
        is_ahead = places["along"] > np.interp(times, self._track["time"], self._places["along"])
        counts = is_ahead & self.is_in_the_lane(places, walks * _WALKERS_BERTH_M)
        places, elapsed = places[counts], times[counts] - self._track["time"][0]
        speed, rear = self._speeds[0], places["along"] - places["half_length"]
        gaps = np.maximum(rear - np.minimum(places["speed"], speed) * elapsed - self._front, 0.1)
        closing = np.maximum(speed - places["speed"], 0.0)
        needs = closing**2 / (2 * gaps) + (_CLOSE_S * speed / gaps) ** 2
        return list(map(Cause, needs.tolist(), gaps.tolist()))

    def for_lines(self, road: RoadNetwork, lights: Table) -> Iterator[Cause]:
        """Stop signs, and lights that were red or yellow in any row of `lights`."""
        for number, along in lines_on(road, self.way):
            kind, gap = road.tables.lines["kind"][number], along - self._front
            is_closed = np.isin(lights[:, number], (Light.RED, Light.YELLOW)).any()
            if gap > 0.0 and (kind == STOP or (kind == LIGHT and is_closed)):
                yield Cause(self._speeds[0] ** 2 / (2 * gap), gap)

    def for_the_road(self, road: RoadNetwork) -> Cause:
        """The bend or the speed limit that asked for most. It hides nothing that is beyond it."""
        points, gaps = self.way.points, self.way.along - self._places["along"][0]
        cornering = np.sqrt(_CORNERING_MPS2 / (abs(points["curvature"]) + 1e-9))
        allowed = np.minimum(cornering, road.tables.lanes["speed_limit"][points["lanelet"]])
        needs = (self._speeds[0] ** 2 - allowed**2) / (2 * np.maximum(gaps, _SHORTEST_SLOWING_M))
        explains = (gaps >= 0.0) & (self._speeds.min() >= _SLOWED_FOR_IT * allowed)
        return Cause(float(needs[explains].max(initial=0.0)), math.inf)


def lines_on(road: RoadNetwork, way: Way) -> Iterator[tuple[int, float]]:
    """Each stop line's number, and how far along the way it is [m]."""
    lanes, lines = road.tables.lanes, road.tables.lines
    for lanelet, start in zip(way.lanelets, way.starts.tolist(), strict=False):
        first, count = lanes[["first_line", "line_count"]][lanelet]
        for number in road.tables.links[first : first + count].tolist():
            yield number, start + float(lines["position"][number])
