"""The lanes that a road user has followed and may follow next, and what is on them."""

import math
from collections.abc import Iterator

import numpy as np

from carla_agent._core.arrays import Ints, Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import ROAD_USER
from carla_agent._evaluation.referee.shapes import LEVEL_M
from carla_agent._road.geometry import POINT
from carla_agent._road.network import RoadNetwork

SIGHTING = record(**{name: ROAD_USER[name] for name in ROAD_USER.names or ()}, time=float)
# A sighting in a way's coordinates.
PLACE = record(
    along=float,  # NaN beyond the way's ends, or on another level [m]
    off=float,  # from the centre line to its centre [m]
    clear=float,  # and to its nearer side [m]
    half_length=float,  # of its shadow on the centre line [m]
    aligned=float,  # the cosine of its heading against the way's
    speed=float,  # along the way [m/s]
)

IN_LANE_M = 1.2  # a centre that is further from the centre line is leaving the lane
_SAME_FIT_M = 0.3
_MOST_WAYS = 64


class Way:
    """Lanelets that follow each other."""

    def __init__(self, road: RoadNetwork, lanelets: tuple[int, ...]) -> None:
        self.lanelets = lanelets
        self.starts = np.cumsum([0.0, *map(road.length, lanelets)])  # and the end [m]
        parts = [road.points(lanelet) for lanelet in lanelets]
        self.points = np.frombuffer(bytearray().join(own.tobytes() for own in parts), POINT)
        spans = zip(self.starts, self.starts[1:], map(len, parts), strict=False)
        self.along = np.concatenate([np.linspace(*span) for span in spans])  # of the points [m]

    def place(self, sightings: Table) -> Table:
        """A PLACE for each SIGHTING."""
        nearest, places = self._nearest(sightings), np.zeros(len(sightings), PLACE)
        points = self.points.take(nearest)
        apart = sightings["x"] - points["x"] + 1j * (sightings["y"] - points["y"])
        undo = points["cos"] - 1j * points["sin"]
        offset, heading = apart * undo, np.exp(1j * sightings["yaw"]) * undo
        along = self.along[nearest] + offset.real
        is_level = abs(sightings["z"] - points["z"]) <= LEVEL_M
        beside = is_level & (along >= 0.0) & (along <= self.starts[-1])
        length, width = sightings["length"] / 2, sightings["width"] / 2
        places["along"], places["off"] = np.where(beside, along, math.nan), abs(apart)
        places["clear"] = abs(offset.imag) - length * abs(heading.imag) - width * abs(heading.real)
        places["half_length"] = length * abs(heading.real) + width * abs(heading.imag)
        places["aligned"] = heading.real
        places["speed"] = ((sightings["vx"] + 1j * sightings["vy"]) * undo).real
        return places

    def _nearest(self, sightings: Table) -> Ints:
        """For each, the nearest point on its own level."""
        nearest = np.zeros(len(sightings), np.int64)
        _find_nearest(self.points, np.ascontiguousarray(sightings), LEVEL_M, nearest)
        return nearest


@kernel
def _find_nearest(points: Table, sightings: Table, level: float, nearest: Ints) -> float:
    """Of the points that are at most `level` above or below. Returns the least distance [m]."""
    least_of_all = math.inf
    for row in range(len(sightings)):
        seen, least = sightings[row], math.inf
        for index in range(len(points)):
            point = points[index]
            square = (seen.x - point.x) ** 2 + (seen.y - point.y) ** 2
            if square < least and abs(seen.z - point.z) <= level:
                nearest[row], least = index, square
        least_of_all = min(least_of_all, least)
    return math.sqrt(least_of_all)


def load_kernels(road: RoadNetwork) -> None:
    """So that nothing compiles after the first tick."""
    _find_nearest(road.points(0), np.zeros(0, SIGHTING), LEVEL_M, np.zeros(0, np.int64))


def ways_taken(road: RoadNetwork, before: Table, after: Table, reach: float) -> list[Way]:
    """Those that a road user kept to in the sightings `before`, and that fit those `after` best.

    They go on for `reach` [m] from the last of `before`. There are none if it left its lane.
    """
    ways, offs = [], []
    for lanelets in _candidates(road, before, reach):
        way = Way(road, lanelets)
        kept = way.place(before)
        if (kept["off"] <= IN_LANE_M).all() and np.isfinite(kept["along"][-1]):
            later = way.place(after)
            ways.append(way)
            offs.append([*kept["off"], *np.where(later["along"] >= 0, later["off"], np.inf)])
    if not ways:
        return []
    misfits = np.where(np.isfinite(offs), offs, 0.0) - np.min(offs, axis=0)
    worst = misfits.max(axis=1)
    return [way for way, own in zip(ways, worst, strict=True) if own <= worst.min() + _SAME_FIT_M]


def distance_to_ways(road: RoadNetwork, before: Table, reach: float, sightings: Table) -> float:
    """A quick lower bound on the distance from the sightings to any of `ways_taken` [m]."""
    lanelets = {lanelet for run in _candidates(road, before, reach) for lanelet in run}
    nearest = np.zeros(len(sightings), np.int64)
    distances = (_find_nearest(road.points(own), sightings, math.inf, nearest) for own in lanelets)
    return min(distances, default=math.inf)


def _candidates(road: RoadNetwork, before: Table, reach: float) -> Iterator[tuple[int, ...]]:
    first: Row = before[0]
    driven = float(np.hypot(np.diff(before["x"]), np.diff(before["y"])).sum())
    for start in road.locate(first["x"], first["y"], first["yaw"], first["z"]):
        if abs(start.offset) <= IN_LANE_M:
            yield from _onward(road, start.lanelet, start.position + driven + reach)


def _onward(road: RoadNetwork, lanelet: int, length: float) -> Iterator[tuple[int, ...]]:
    """Each run of lanelets from one that is `length` [m] long, or ends before."""
    runs: list[tuple[tuple[int, ...], float]] = [((lanelet,), road.length(lanelet))]
    found = 0
    while runs and found < _MOST_WAYS:
        run, so_far = runs.pop()
        successors = road.lanelets[run[-1]].successors if so_far < length else ()
        runs += [((*run, after), so_far + road.length(after)) for after in successors]
        if not successors:
            found += 1
            yield run
