"""Waypoints, and the lanes that one may mean."""

import logging
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from carla_agent._core.coordinates import mirrored, wrapped, yaw_from_carla, yaw_to_carla
from carla_agent._core.errors import InputError
from carla_agent._road.geometry import OTHER_LEVEL_M
from carla_agent._road.network import Place, RoadNetwork

_BESIDE_THE_LANE_M = 3.0  # a point on the pavement still means the lane
_FARTHEST_SNAP_M = 100.0  # further off, the point is of another map
_SHOULDER_M = 12.0  # a point that snaps from further off is worth a warning
_TAKEN_FROM_A_LANE_M, _AS_NEAR_M = 1e-4, 0.1
_EQUALLY_NEAR_M = 1.0  # lanes overlap in junctions, and maps of one town differ a little
_MOST_MISALIGNED = math.radians(75)
_METRES_PER_RADIAN = 2.0  # weighs a wrong heading against distance

_log = logging.getLogger("carla_agent")


@dataclass(frozen=True)
class Waypoint:
    """A point to drive through. Yaw and height, where given, pick among the lanes near it."""

    x: float  # [m]
    y: float  # [m]
    yaw: float | None = None  # [rad]
    z: float | None = None  # [m]
    source: str = field(default="", compare=False)  # its file and line, for messages
    # As the Leaderboard reads its points: the nearest lane, whatever the yaw. Its own files need
    # that, since they hold yaws against the lane and points some metres off the road.
    snaps: bool = False

    @classmethod
    def from_carla(
        cls,
        x: float,
        y: float,
        yaw_deg: float | None = None,
        z: float | None = None,
        source: str = "",
    ) -> "Waypoint":
        yaw = None if yaw_deg is None else yaw_from_carla(yaw_deg % 360.0)
        return cls(x, mirrored(y), yaw, z, source)

    def __str__(self) -> str:
        return _as_in_files(self.x, self.y)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {problem}" if self.source else problem)


class _Fit(NamedTuple):
    """How a lane lies to a waypoint."""

    place: Place
    yaw: float  # the lane's [rad]
    distance: float  # [m]
    rise: float  # to the waypoint's height; 0 if it has none [m]
    turn: float  # to the waypoint's yaw; 0 if it has none [rad]


def lanes_meant(road: RoadNetwork, waypoint: Waypoint) -> dict[Place, float]:
    """The places that fit about equally well, each with how much worse than the best [m]."""
    fits = _lanes_around(road, waypoint)
    level = min(fit.rise for fit in fits) + OTHER_LEVEL_M  # files often hold z = 0 on a hill
    fits = sorted((fit for fit in fits if fit.rise <= level), key=lambda fit: fit.distance)
    if waypoint.snaps:
        # A point right on a centre line was taken from it, so the map is the file's own.
        slack = _AS_NEAR_M if fits[0].distance < _TAKEN_FROM_A_LANE_M else _EQUALLY_NEAR_M
        fits = [fit for fit in fits if fit.distance <= fits[0].distance + slack]
    aligned = [fit for fit in fits if fit.turn <= _MOST_MISALIGNED]
    if not aligned and not waypoint.snaps:
        raise waypoint.error(
            f"No lane at the waypoint {waypoint} runs the way of its yaw. "
            f"The nearest has yaw {round(yaw_to_carla(fits[0].yaw)) % 360}: write that, or no yaw."
        )
    misfits = {fit.place: fit.distance + _METRES_PER_RADIAN * fit.turn for fit in aligned}
    misfits = misfits or {fit.place: fit.distance for fit in fits}
    best = min(misfits.values())
    return {p: misfit - best for p, misfit in misfits.items() if misfit - best <= _EQUALLY_NEAR_M}


def half_width_at(road: RoadNetwork, place: Place) -> float:
    widths = road.points(place.lanelet)["half_width"]
    return float(widths[round(place.position / road.length(place.lanelet) * (len(widths) - 1))])


def _lanes_around(road: RoadNetwork, waypoint: Waypoint) -> list[_Fit]:
    near = [_fit(road, waypoint, place) for place in road.locate(waypoint.x, waypoint.y)]
    fits = [f for f in near if f.distance <= half_width_at(road, f.place) + _BESIDE_THE_LANE_M]
    if fits:
        return fits
    points = road.tables.points
    point = points[np.argmin((points["x"] - waypoint.x) ** 2 + (points["y"] - waypoint.y) ** 2)]
    nearest = _fit(road, waypoint, road.project(int(point["lanelet"]), point["x"], point["y"]))
    problem = (
        f"The waypoint {waypoint} is off the road, {nearest.distance:.0f} m from the nearest lane "
        f"of {road.name or 'the map'} at {_as_in_files(point['x'], point['y'])}."
    )
    if not waypoint.snaps or nearest.distance > _FARTHEST_SNAP_M:
        raise waypoint.error(f"{problem} Move it onto a lane, or check the map.")
    if nearest.distance > _SHOULDER_M:
        _log.warning("%s", waypoint.error(f"{problem} That lane is taken, as in CARLA."))
    return [nearest]


def _fit(road: RoadNetwork, waypoint: Waypoint, place: Place) -> _Fit:
    position = min(max(place.position, 0.0), road.length(place.lanelet))
    pose = road.pose(place.lanelet, position)
    return _Fit(
        Place(place.lanelet, position),
        pose.yaw,
        distance=math.hypot(pose.x - waypoint.x, pose.y - waypoint.y),
        rise=0.0 if waypoint.z is None else abs(pose.z - waypoint.z),
        turn=0.0 if waypoint.yaw is None else abs(wrapped(waypoint.yaw - pose.yaw)),
    )


def _as_in_files(x: float, y: float) -> str:
    return f"(x: {x:.1f}, y: {mirrored(y):.1f})"
