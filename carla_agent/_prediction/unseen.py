"""Expects more vehicles where a stream of them has been seen to come into view close by."""

import math
from dataclasses import dataclass

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.observation import UNSEEN_IDS, Kind, Observation

_CLOSE_BY_M, _STREAMING_MPS = 90.0, 4.0
_SAME_SPOT_M, _SAME_LANE_M = 12.0, 1.5
_LONGEST_HEADWAY_S = 5.0  # a stream with no vehicle for this long has ended
_EXPECTED = 2  # vehicles of each stream


@dataclass
class _Stream:
    first: Table  # one ROAD_USER row: its first vehicle, where that came into view
    passed_at: float  # when the latest did [s]
    headway_s: float = math.inf  # the shortest so far


class Unseen:
    """The next vehicle of a stream is as close behind the last as any has been."""

    def __init__(self) -> None:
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
        due_s = [
            max(stream.passed_at + stream.headway_s - time, 0.0) + place * stream.headway_s
            for stream in streams
            for place in range(_EXPECTED)
        ]
        expected["x"] -= expected["vx"] * due_s
        expected["y"] -= expected["vy"] * due_s
        expected["id"] = UNSEEN_IDS + np.arange(len(expected))
        return np.concatenate([users, expected])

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
                    stream.headway_s = min(stream.headway_s, passed_at - stream.passed_at)
                    stream.passed_at = passed_at
                return
        self._streams.append(_Stream(new, observation.time))
