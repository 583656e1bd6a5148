"""The rows of a run folder's CSV files, from the tables of one cycle."""

import csv
import functools
import io
from collections.abc import Iterable, Sequence

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.coordinates import mirrored, yaw_to_carla
from carla_agent._core.observation import ROAD_USER, Light, Vehicle
from carla_agent._io.run_folder.cycle_blocks import TICK
from carla_agent._io.run_folder.layout import EGO
from carla_agent._io.run_folder.trace_text import MOST_BYTES_A_ROW, write_trace
from carla_agent._road.lanelet import StopLine
from carla_agent._road.network import RoadNetwork


def csv_text(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="backslashreplace")


def cycle_text(time: float, timings: Sequence[float], status: str) -> bytes:
    return b"%.2f,%.4f,%.4f,%.4f,%.4f," % (time, *timings) + _field(status) + b"\n"


@functools.lru_cache(4096)
def _field(words: str) -> bytes:
    """Quoted, if it must be."""
    return csv_text([(words, "")])[:-2]


class TraceRows:
    """Formats ticks, and keeps what the summary needs of them, rounded as in the file."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._size = float(vehicle.length), float(vehicle.width)
        self._ego = bytearray()
        self._traffic_speeds, self._traffic_rows = 0.0, 0
        self.text(np.frombuffer(b"", TICK), np.frombuffer(b"", ROAD_USER))  # it loads the kernel

    @property
    def ego(self) -> Table:
        """The ego's rows so far (EGO)."""
        return np.frombuffer(bytes(self._ego), EGO)

    @property
    def traffic_speed(self) -> float | None:
        return self._traffic_speeds / self._traffic_rows if self._traffic_rows else None

    def text(self, ticks: Table, road_users: Table) -> bytes:
        text = np.empty((len(ticks) + len(road_users)) * MOST_BYTES_A_ROW, np.uint8)
        ego = np.empty(len(ticks), EGO)
        end, speeds, rows = write_trace(ticks, road_users, *self._size, text, ego)
        self._ego += ego.tobytes()
        self._traffic_speeds += speeds
        self._traffic_rows += rows
        return text[:end].tobytes()


class LightRows:
    """A row for each stop line at the first tick, and at each change."""

    def __init__(self, road: RoadNetwork) -> None:
        self._ids = [line.id for line in road.stop_lines]
        self._places = [_place(road, line) for line in road.stop_lines]
        self._last = b"\xff" * len(self._ids)

    def text(self, ticks: Table, lights: list[bytes]) -> bytes:
        """`lights` has each tick's colours."""
        rows = []
        for tick, colours in enumerate(lights):
            if colours != self._last:
                time = ticks["time_ms"].item(tick) / 1000
                now, before = (np.frombuffer(own, np.int8) for own in (colours, self._last))
                changed = (now != before).nonzero()[0].tolist()
                rows += [self._row(time, line, colours[line]) for line in changed]
                self._last = colours
        return b"".join(rows)

    def _row(self, time: float, line: int, colour: int) -> bytes:
        name = Light(colour).name.lower().encode()
        return b"%.2f,%b,%b,%b\n" % (time, _field(self._ids[line]), name, self._places[line])


def _place(road: RoadNetwork, line: StopLine) -> bytes:
    pose, points = road.pose(line.lanelet, line.position), road.points(line.lanelet)
    along = np.linspace(0.0, road.length(line.lanelet), len(points))
    width = 2 * float(np.interp(line.position, along, points["half_width"]))
    values = pose.x, mirrored(pose.y), yaw_to_carla(pose.yaw), width
    return b",".join(b"%.3f" % (round(value, 3) + 0.0) for value in values)
