"""Waypoints, and the lanes that one may mean."""

import math
from dataclasses import dataclass, field

import numpy as np

from carla_agent._coordinates import mirrored, yaw_from_carla, yaw_to_carla
from carla_agent._errors import InputError
from carla_agent._road.geometry import OTHER_LEVEL_M
from carla_agent._road.network import Place, RoadNetwork

_BESIDE_THE_LANE_M = 3.0  # a point on the pavement still means the lane
_EQUALLY_NEAR_M = 1.0  # lanes overlap in junctions, and maps of one town differ a little
_METRES_PER_RADIAN = 2.0  # weighs a wrong heading against distance


@dataclass(frozen=True)
class Waypoint:
    """A point to drive through. Yaw and height, where given, pick among the lanes near it."""

    x: float  # [m]
    y: float  # [m]
    yaw: float | None = None  # [rad]
    z: float | None = None  # [m]
    source: str = field(default="", compare=False)  # its file and line, for messages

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


def lanes_meant(road: RoadNetwork, waypoint: Waypoint) -> dict[Place, float]:
    """The places that fit about equally well, each with how much worse than the best [m]."""
    misfits = _misfits(road, waypoint, waypoint.yaw)
    if not misfits:
        raise waypoint.error(_why_no_lane(road, waypoint))
    if waypoint.z is not None:  # it only picks a level: files often hold z = 0 on a hill
        rise = {p: abs(road.pose(p.lanelet, p.position).z - waypoint.z) for p in misfits}
        level = min(rise.values()) + OTHER_LEVEL_M
        misfits = {place: misfit for place, misfit in misfits.items() if rise[place] <= level}
    best = min(misfits.values())
    return {p: misfit - best for p, misfit in misfits.items() if misfit - best <= _EQUALLY_NEAR_M}


def half_width_at(road: RoadNetwork, lanelet: int, position: float) -> float:
    widths = road.points(lanelet)["half_width"]
    return float(widths[round(position / road.length(lanelet) * (len(widths) - 1))])


def _misfits(road: RoadNetwork, waypoint: Waypoint, yaw: float | None) -> dict[Place, float]:
    misfits = {}
    for lanelet, position, _ in road.locate(waypoint.x, waypoint.y, yaw):
        pose = road.pose(lanelet, position)
        distance = math.hypot(pose.x - waypoint.x, pose.y - waypoint.y)
        if distance <= half_width_at(road, lanelet, position) + _BESIDE_THE_LANE_M:
            turn = 0.0 if yaw is None else abs(math.remainder(yaw - pose.yaw, math.tau))
            misfits[Place(lanelet, position)] = distance + _METRES_PER_RADIAN * turn
    return misfits


def _why_no_lane(road: RoadNetwork, waypoint: Waypoint) -> str:
    if misfits := _misfits(road, waypoint, None):
        lane_yaw = road.pose(*min(misfits, key=misfits.__getitem__)).yaw
        return (
            f"No lane at the waypoint {waypoint} runs the way of its yaw. "
            f"The nearest has yaw {round(yaw_to_carla(lane_yaw)) % 360}: write that, or no yaw."
        )
    points = road.tables.points
    distances = np.hypot(points["x"] - waypoint.x, points["y"] - waypoint.y)
    nearest = points[np.argmin(distances)]
    return (
        f"The waypoint {waypoint} is off the road, {distances.min():.0f} m from the nearest lane "
        f"of {road.name or 'the map'} at {_as_in_files(nearest['x'], nearest['y'])}. "
        "Move it onto a lane, or check the map."
    )


def _as_in_files(x: float, y: float) -> str:
    return f"(x: {x:.1f}, y: {mirrored(y):.1f})"
