"""Whose fault a collision is: the ego's, unless one of four cases clears it."""

import collections
import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely

from carla_agent._core.arrays import Row
from carla_agent._core.observation import (
    ROAD_USER,
    Contact,
    EgoState,
    Kind,
    Light,
    Observation,
    Vehicle,
    road_user_name,
)
from carla_agent._evaluation.referee.collisions import ego_box, user_box
from carla_agent._evaluation.referee.lanes import Footing
from carla_agent._evaluation.referee.lines import Lines
from carla_agent._evaluation.referee.shapes import STANDING_MPS, in_frame_of

SETTLED_S = 3.0  # others have had time to see what the ego has done for this long
_MEMORY_TICKS = 200
_CREEPING_MPS = 0.01
_TRACK_M = 150
_IN_TRACK_M = 2.0
_FRONT_SHARE = 0.25  # of the ego's length; the same share is its rear
_PARALLEL = math.cos(math.radians(45))


class Verdict(NamedTuple):
    at_fault: bool
    words: str


class _Tick(NamedTuple):
    time: float
    road_users: bytes  # copies, and cheap ones
    lights: bytes


class Witness:
    """Remembers the last seconds, to judge a collision by what led to it."""

    def __init__(self, vehicle: Vehicle, lines: Lines) -> None:
        self._vehicle, self._lines = vehicle, lines
        self._ticks: collections.deque[_Tick] = collections.deque(maxlen=_MEMORY_TICKS)
        self._track: collections.deque[tuple[float, float]] = collections.deque(maxlen=_TRACK_M)
        self._moved_at = self._backed_at = self._astray_at = self._in_junction_at = -math.inf
        self._speed, self._in_own_direction = 0.0, True

    def remember(self, truth: Observation, footing: Footing) -> None:
        """Call after the tick's collisions are judged: a blow may itself move the ego."""
        ego, time = truth.ego, truth.time
        self._ticks.append(_Tick(time, truth.road_users.tobytes(), truth.lights.tobytes()))
        if not self._track or math.dist(self._track[-1], (ego.x, ego.y)) >= 1.0:
            self._track.append((ego.x, ego.y))
        self._speed, self._in_own_direction = ego.speed, footing.in_own_direction
        if abs(ego.speed) >= STANDING_MPS:
            self._moved_at = time
        if ego.speed <= -STANDING_MPS:
            self._backed_at = time
        if not footing.in_one_lane:
            self._astray_at = time
        if footing.in_junction:
            self._in_junction_at = time

    def verdict(self, truth: Observation, contact: Contact) -> Verdict:
        name = road_user_name(contact.kind, contact.id).removesuffix(" -1")
        other = truth.road_users[truth.road_users["id"] == contact.id]
        if len(other) and (excuse := self._excuse(truth, other[0])):
            return Verdict(False, f"{name} {excuse}")
        deed = "reversed into" if self._speed < -_CREEPING_MPS else "collided with"
        return Verdict(True, f"{deed} {name} at {abs(self._speed):.1f} m/s")

    def _excuse(self, truth: Observation, other: Row) -> str:
        ego, speed, since = truth.ego, self._speed, truth.time - SETTLED_S
        path = self._path_of(int(other["id"]))
        if not path or not self._in_own_direction or self._backed_at >= since:
            return ""
        last = path[-1][1]
        if -speed > max(math.hypot(last["vx"], last["vy"]), _CREEPING_MPS):
            return ""  # however slowly it backed, it was the faster of the two
        kept_lane = self._astray_at < since and self._in_junction_at < since
        if speed < STANDING_MPS and (kept_lane or self._moved_at < since):
            return "ran into the standing car"

        touched = self._touched_at(ego, other)
        if other["kind"] in (Kind.WALKER, Kind.SCENERY) or touched > 1 - _FRONT_SHARE:
            return ""
        alignment = math.cos(other["yaw"] - ego.yaw)
        from_behind = touched < _FRONT_SHARE and alignment > _PARALLEL
        if from_behind and (kept_lane or self._followed(path, since)):
            return "ran into the car from behind"
        if kept_lane and abs(alignment) > _PARALLEL and _came_sideways(ego, last):
            return "came into the car's lane and its side"
        return "ran a red light and into the car's side" if self._ran_red(path) else ""

    def _touched_at(self, ego: EgoState, other: Row) -> float:
        """The middle of the contact: 0 at the ego's tail, 1 at its front."""
        own, others = ego_box(ego, self._vehicle), user_box(other)
        overlap = own.intersection(others)
        point = (shapely.shortest_line(own, others) if overlap.is_empty else overlap).centroid
        return (
            0.5 + in_frame_of(point.x - ego.x, point.y - ego.y, ego.yaw)[0] / self._vehicle.length
        )

    def _path_of(self, user: int) -> list[tuple[_Tick, Row]]:
        tables = ((tick, np.frombuffer(tick.road_users, ROAD_USER)) for tick in self._ticks)
        return [(tick, row) for tick, table in tables for row in table[table["id"] == user]]

    def _followed(self, path: list[tuple[_Tick, Row]], since: float) -> bool:
        """Whether it drove where the ego had been, so that the ego did not pull out before it."""
        track = shapely.multipoints(list(self._track))
        places = [(row["x"], row["y"]) for tick, row in path if tick.time >= since]
        return bool(places and shapely.dwithin(track, shapely.points(places), _IN_TRACK_M).all())

    def _ran_red(self, path: list[tuple[_Tick, Row]]) -> bool:
        last = path[-1][1]
        for line in self._lines.around(last["x"], last["y"], 60.0):
            past = [line.past(r["x"], r["y"], r["z"], r["yaw"], r["length"] / 2) for _, r in path]
            for (tick, _), (before, now) in zip(path[1:], itertools.pairwise(past), strict=True):
                if before <= 0.0 < now and tick.lights[line.number] == Light.RED:
                    return True
        return False


def _came_sideways(ego: EgoState, other: Row) -> bool:
    """Whether it was moving towards the ego's axis just before, as no parked or passed car does."""
    _, side = in_frame_of(other["x"] - ego.x, other["y"] - ego.y, ego.yaw)
    _, drift = in_frame_of(other["vx"], other["vy"], ego.yaw)
    return drift * math.copysign(1.0, side) < -0.3
