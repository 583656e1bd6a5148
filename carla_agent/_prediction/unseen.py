"""Expects more vehicles where a stream of them has been seen to come into view close by."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.observation import UNSEEN_IDS, Kind, Observation
from carla_agent._road.network import Place, Pose, RoadNetwork

_CLOSE_BY_M, _STREAMING_MPS = 90.0, 4.0
_SAME_SPOT_M, _SAME_LANE_M = 12.0, 1.5
_LONGEST_HEADWAY_S = 5.0  # a stream with no vehicle for this long has ended
_NEWS = 0.3  # the weight of the latest headway
_EXPECTED = 2  # vehicles of each stream


@dataclass
class _Stream:
    first: Table  # one ROAD_USER row: its first vehicle, where that came into view
    place: Place
    passed_at: float  # when the latest did [s]
    headway_s: float = math.inf  # a running mean


class Unseen:
    """The next vehicle of a stream is as far behind the last as the others have been."""

    def __init__(self, road: RoadNetwork) -> None:
        self._road = road
        self._known: set[int] | None = None
        self._streams: list[_Stream] = []

    def with_expected(self, observation: Observation) -> Table:
        """The road users that are seen, and those that are expected."""
        users, time, ids = observation.road_users, observation.time, observation.road_users["id"]
        known, self._known = self._known, set(ids.tolist())
        self._streams = [s for s in self._streams if 0 <= time - s.passed_at < _LONGEST_HEADWAY_S]
        for number in sorted(self._known - known) if known is not None else ():
            self._note(users[ids == number][:1], observation)
        streams = [stream for stream in self._streams if stream.headway_s < math.inf]
        if not streams:
            return users
        expected = np.repeat(np.concatenate([stream.first for stream in streams]), _EXPECTED)
        for row, (stream, rank) in zip(expected, product(streams, range(_EXPECTED)), strict=True):
            due_s = max(stream.passed_at + stream.headway_s - time, 0.0) + rank * stream.headway_s
            speed = math.hypot(row["vx"], row["vy"])
            row["x"], row["y"], row["z"], yaw = self._upstream(stream.place, speed * due_s)
            row["yaw"], row["vx"], row["vy"] = yaw, speed * math.cos(yaw), speed * math.sin(yaw)
        expected["id"] = UNSEEN_IDS + np.arange(len(expected))
        return np.concatenate([users, expected])

    def _upstream(self, place: Place, distance: float) -> Pose:
        road, lanelet, position = self._road, place.lanelet, place.position - distance
        while position < 0.0 and (lane := road.tables.lanes[lanelet])["predecessor_count"]:
            lanelet = road.tables.links.item(lane["first_predecessor"])
            position += road.length(lanelet)
        return road.pose(lanelet, position)

    def _note(self, new: Table, observation: Observation) -> None:
        x, y, vx, vy, kind = new[["x", "y", "vx", "vy", "kind"]].item(0)
        speed, ego = math.hypot(vx, vy), observation.ego
        is_close = math.hypot(x - ego.x, y - ego.y) < _CLOSE_BY_M
        if not (is_close and speed > _STREAMING_MPS and kind != Kind.WALKER):
            return
        for stream in self._streams:
            dx, dy = x - stream.first["x"].item(0), y - stream.first["y"].item(0)
            along, aside = (dx * vx + dy * vy) / speed, (dy * vx - dx * vy) / speed
            if abs(along) < _SAME_SPOT_M and abs(aside) < _SAME_LANE_M:
                passed_at = observation.time - max(along, 0.0) / speed
                if passed_at > stream.passed_at:
                    latest = passed_at - stream.passed_at
                    mean = latest if stream.headway_s == math.inf else stream.headway_s
                    stream.headway_s = mean + _NEWS * (latest - mean)
                    stream.passed_at = passed_at
                return
        if places := self._road.locate(x, y, math.atan2(vy, vx), new["z"].item(0)):
            self._streams.append(_Stream(new, places[0], observation.time))
