"""The road network: lanelets, stop lines, and the way between world and lane coordinates."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Floats, Table
from carla_agent._road import geometry
from carla_agent._road.conflicts import Conflicts
from carla_agent._road.lanelet import Lanelet, Pavement, SpeedSign, StopLine
from carla_agent._road.meetings import find_conflicts
from carla_agent._road.tables import tabulate, with_lines

_MOST_MATCHES = 96
_MOST_MISALIGNED = math.radians(75)
_METRES_PER_RADIAN = 2.0  # weighs a wrong heading against distance


class Pose(NamedTuple):
    x: float  # [m]
    y: float  # [m]
    z: float  # [m]
    yaw: float  # [rad]


class Place(NamedTuple):
    """A point in lane coordinates."""

    lanelet: int
    position: float  # along the centre line, the paper's ξ [m]
    offset: float = 0.0  # to the left of it [m]


class RoadNetwork:
    """Lanelets that refer to each other by their index in `lanelets`."""

    def __init__(
        self,
        lanelets: Sequence[Lanelet],
        stop_lines: Sequence[StopLine] = (),
        *,
        name: str = "",
        pavements: Sequence[Pavement] = (),
        speed_signs: Sequence[SpeedSign] = (),
        keeps_left: bool = False,
        remarks: Sequence[str] = (),  # what its reader dropped or repaired
        _tables: geometry.RoadTables | None = None,  # of these very parts, if they are at hand
    ) -> None:
        self.name = name
        self.lanelets = tuple(lanelets)
        self.stop_lines = tuple(stop_lines)
        self.pavements = tuple(pavements)
        self.speed_signs = tuple(speed_signs)
        self.keeps_left, self.remarks = keeps_left, tuple(remarks)
        self.tables = _tables or tabulate(self.lanelets, self.stop_lines)

    @functools.cached_property
    def _lengths(self) -> list[float]:
        lengths: list[float] = self.tables.lanes["length"].tolist()
        return lengths

    @functools.cached_property
    def conflicts(self) -> Conflicts:
        """Where lanelets cross, merge and diverge."""
        return find_conflicts(self.tables)

    def with_stop_lines(self, stop_lines: Sequence[StopLine]) -> "RoadNetwork":
        """The same lanes with other stop lines, far sooner than building them again."""
        return RoadNetwork(
            self.lanelets,
            stop_lines,
            name=self.name,
            pavements=self.pavements,
            speed_signs=self.speed_signs,
            keeps_left=self.keeps_left,
            remarks=self.remarks,
            _tables=with_lines(self.tables, self.lanelets, stop_lines),
        )

    @property
    def handedness(self) -> int:
        """1 if traffic keeps right, else -1. It mirrors an angle or an offset for the rules."""
        return -1 if self.keeps_left else 1

    def length(self, lanelet: int) -> float:
        return self._lengths[lanelet]

    def points(self, lanelet: int) -> Table:
        """The lanelet's evenly spaced centre points (POINT)."""
        lane = self.tables.lanes[lanelet]
        return self.tables.points[lane["first_point"] : lane["first_point"] + lane["point_count"]]

    def edges(self, lanelet: int) -> tuple[Floats, Floats]:
        """The left and the right edge, each (N, 2) [m]."""
        points = self.points(lanelet)
        centre = np.column_stack([points["x"], points["y"]])
        to_left = np.column_stack([-points["sin"], points["cos"]]) * points["half_width"][:, None]
        return centre + to_left, centre - to_left

    def pose(self, lanelet: int, position: float, offset: float = 0.0) -> Pose:
        lane = self.tables.lanes[lanelet]
        x, y, z, cos, sin = geometry.pose_at(
            self.tables.points, lane, float(position), float(offset)
        )
        return Pose(x, y, z, math.atan2(sin, cos))

    def project(self, lanelet: int, x: float, y: float, near: float | None = None) -> Place:
        """A world point in one lanelet's coordinates, searched from position `near` if given."""
        lane = self.tables.lanes[lanelet]
        if near is None:
            points = self.points(lanelet)
            near = np.argmin(np.hypot(points["x"] - x, points["y"] - y)) * lane["spacing"]
        found = geometry.project(self.tables.points, lane, float(x), float(y), float(near))
        return Place(lanelet, *found)

    def locate(
        self, x: float, y: float, yaw: float | None = None, z: float | None = None
    ) -> list[Place]:
        """The lanelets within about 7 m that run the way of `yaw`, the best match first."""
        matches = np.empty(_MOST_MATCHES, geometry.MATCH)
        height = math.nan if z is None else float(z)
        count = geometry.lanelets_near(self.tables, float(x), float(y), height, matches)
        ranked = []
        for lanelet, position, offset, distance, index in matches[:count].tolist():
            point, misaligned = self.tables.points[index], 0.0
            if yaw is not None:
                heading = math.atan2(point["sin"], point["cos"])
                misaligned = abs(math.remainder(yaw - heading, math.tau))
            if misaligned <= _MOST_MISALIGNED:
                place = Place(lanelet, min(max(position, 0.0), self.length(lanelet)), offset)
                ranked.append((distance + _METRES_PER_RADIAN * misaligned, place))
        return [place for _, place in sorted(ranked)]
