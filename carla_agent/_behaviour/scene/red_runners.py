"""Remembers the red lights that other vehicles have just been seen not to stop for."""

from carla_agent._behaviour.scene.traffic import InLane
from carla_agent._core.arrays import Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Light
from carla_agent._core.records import Grid, Rows
from carla_agent._prediction.beyond import speed_of
from carla_agent._prediction.occupancy import Box
from carla_agent._road.geometry import RoadTables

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


@kernel
def line_being_run(road: RoadTables, lights: Table, others: Rows[InLane], boxes: Grid[Box]) -> int:
    """A red light that a vehicle is too fast to stop for, or -1."""
    for other in others:
        lane, speed = road.lanes[other.lanelet], speed_of(boxes[other.track, 0])
        for link in range(lane.first_line, lane.first_line + lane.line_count):
            number: int = road.links[link]
            room = road.lines[number].position - other.front
            is_late = speed > RUNNING_MPS and 0.0 < room < speed**2 / (2 * _PAST_STOPPING_MPS2)
            if is_late and lights[number] == _RED:
                return number
    return -1
