"""While the car watches a stream of traffic, it learns which way that goes at a fork."""

import math
from collections import deque

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.records import Grid, Rows
from carla_agent._prediction.beyond import speed_of
from carla_agent._prediction.occupancy import Box, Occupancies, Track

_KEPT_S, _LEARNT_AFTER_S = 8.0, 3.0
_AROUND_M, _FLOWING_MPS = 45.0, 5.0
_ON_THE_TRAIL_M, _ALONG_THE_TRAIL_M, _TRAIL_COS = 1.0, 3.0, 0.9
_EVERY_NTH_STEP = 2


class Trails:
    """Where vehicles have lately driven near the car."""

    def __init__(self) -> None:
        self._seen: deque[tuple[float, Table]] = deque()  # when, and their boxes
        self._trail: Table | None = None
        self._centre = 0.0, 0.0

    @property
    def is_watching(self) -> bool:
        return bool(self._seen)

    @property
    def shows_a_flow(self) -> bool:
        return self._trail is not None and len(self._trail) >= len(self._seen)

    def watch(self, time: float, others: Occupancies, x: float, y: float) -> None:
        now, self._centre = others.boxes[:, 0], (x, y)
        is_near = np.hypot(now["x"] - x, now["y"] - y) < _AROUND_M
        self._seen.append((time, now[is_near & (np.hypot(now["vx"], now["vy"]) > _FLOWING_MPS)]))
        while time - self._seen[0][0] > _KEPT_S:
            self._seen.popleft()
        if time - self._seen[0][0] >= _LEARNT_AFTER_S:
            self._trail = np.concatenate([boxes for _, boxes in self._seen])

    def forget(self) -> None:
        self._seen.clear()
        self._trail = None

    def likely(self, others: Occupancies, unsure: Table) -> Occupancies:
        """Without the ways that leave the trails, of vehicles that have a way along them.

        Those with ids in `unsure` keep all theirs.
        """
        if self._trail is None:
            return others
        kept = on_trails(others.tracks, others.boxes, self._trail, *self._centre)
        kept |= np.isin(others.tracks["id"], unsure)
        return Occupancies(others.step_s, others.tracks[kept], others.boxes[kept])


@allocating_kernel
def on_trails(tracks: Rows[Track], boxes: Grid[Box], trail: Rows[Box], x: float, y: float) -> Table:
    """For each track, false if another of the same road user strays from the trail far less."""
    strayed, kept = np.zeros(len(tracks), np.int64), np.ones(len(tracks), np.bool_)
    for index in range(len(tracks)):
        for step in range(0, boxes.shape[1], _EVERY_NTH_STEP):
            box = boxes[index, step]
            is_watched = math.hypot(box.x - x, box.y - y) < _AROUND_M - _ALONG_THE_TRAIL_M
            if is_watched and speed_of(boxes[index, 0]) > _FLOWING_MPS:
                strayed[index] += not _is_on(trail, box)
    for index, track in enumerate(tracks):
        for other in range(len(tracks)):
            if tracks[other].id == track.id and strayed[index] > 2 * strayed[other]:
                kept[index] = False
    return kept


@kernel
def _is_on(trail: Rows[Box], box: Box) -> bool:
    for mark in trail:
        dx, dy = box.x - mark.x, box.y - mark.y
        is_abreast = abs(dx * mark.cos + dy * mark.sin) < _ALONG_THE_TRAIL_M
        is_in_line = abs(dy * mark.cos - dx * mark.sin) < _ON_THE_TRAIL_M
        if is_abreast and is_in_line and box.cos * mark.cos + box.sin * mark.sin > _TRAIL_COS:
            return True
    return False
