"""Remembers the red lights that other vehicles have just been seen not to stop for."""

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.compiled import allocating_kernel
from carla_agent._core.observation import Light
from carla_agent._core.records import Grid, Rows
from carla_agent._prediction.beyond import speed_of
from carla_agent._prediction.matching import FIT, MOST_FITS, MOST_MATCHES, fit_lanes, follows_lanes
from carla_agent._prediction.occupancy import Box, Track
from carla_agent._road.geometry import MATCH, RoadTables

_RED = int(Light.RED)
_DISTRUSTED_S = 6.0
RUNNING_MPS, _PAST_STOPPING_MPS2 = 5.0, 5.0


class RedRunners:
    """Where one driver has run the light, those who follow are not trusted to stop either."""

    def __init__(self) -> None:
        self._run_at: dict[int, float] = {}  # by stop line [s]

    def note(self, time: float, line: int) -> None:
        """`line` is what `line_being_run` gave."""
        if line >= 0:
            self._run_at[line] = time

    def obeyed(self, time: float, lights: Table) -> Table:
        """The lights, with those off that others can't be counted on to heed."""
        if self._run_at:
            self._run_at = {n: t for n, t in self._run_at.items() if 0 <= time - t < _DISTRUSTED_S}
            lights = lights.copy()
            lights[list(self._run_at)] = Light.OFF
        return lights


@allocating_kernel
def line_being_run(road: RoadTables, lights: Table, tracks: Rows[Track], boxes: Grid[Box]) -> int:
    """A red light that a vehicle is too fast to stop for, or -1."""
    matches, fits = np.empty(MOST_MATCHES, MATCH), np.empty(MOST_FITS, FIT)
    for index, track in enumerate(tracks):
        box = boxes[index, 0]
        speed, heading = speed_of(box), (box.cos, box.sin)
        is_new = index == 0 or track.id != tracks[index - 1].id or not boxes[index - 1, 0].present
        if not (box.present and speed > RUNNING_MPS and is_new and follows_lanes(track.kind)):
            continue
        for fit in fits[: fit_lanes(road, box, 2 * box.half_length, heading, matches, fits)]:
            lane = road.lanes[fit.lanelet]
            for link in range(lane.first_line, lane.first_line + lane.line_count):
                number: int = road.links[link]
                room = road.lines[number].position - fit.position - box.half_length
                if lights[number] == _RED and 0.0 < room < speed**2 / (2 * _PAST_STOPPING_MPS2):
                    return number
    return -1
