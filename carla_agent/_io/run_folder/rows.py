"""The rows of `trace.csv` and `lights.csv`, from the tables of one cycle."""

import csv
import io
from collections.abc import Iterable, Sequence

import numpy as np

from carla_agent._core.arrays import Floats, Table
from carla_agent._core.coordinates import mirrored, yaw_to_carla
from carla_agent._core.observation import Kind, Light, Vehicle
from carla_agent._io.run_folder import digits
from carla_agent._io.run_folder.layout import EGO, TRAFFIC_KINDS
from carla_agent._road.lanelet import StopLine
from carla_agent._road.network import RoadNetwork

_DECIMALS = np.array([2, 3, 3, 3, 3, 2, 2], np.int64)  # time, x, y, yaw, speed, length, width
_LABELS = np.array([b"ego,car,", *(f",{kind.name.lower()},".encode() for kind in Kind)])
_WORDS = _LABELS.view(np.uint8).reshape(len(_LABELS), -1)
_IS_TRAFFIC = np.array([False, *(kind.name.lower() in TRAFFIC_KINDS for kind in Kind)])
_MOST_BYTES_A_ROW = (len(_DECIMALS) + 1) * digits.MOST_BYTES_A_NUMBER + _WORDS.shape[1]


def csv_text(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="backslashreplace")


class TraceRows:
    """Formats ticks, and keeps what the summary needs of them, rounded as in the file."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._size = vehicle.length, vehicle.width
        self._ego: list[Floats] = [np.empty((0, len(_DECIMALS)))]
        self._traffic_speeds, self._traffic_rows = 0.0, 0
        self._format(np.zeros((0, len(_DECIMALS))), np.zeros((0, 2), np.int64))  # compiles

    @property
    def ego(self) -> Table:
        """The ego's rows so far (EGO)."""
        return np.concatenate(self._ego)[:, :-2].ravel().view(EGO)  # all but the size

    @property
    def traffic_speed(self) -> float | None:
        return self._traffic_speeds / self._traffic_rows if self._traffic_rows else None

    def text(self, ticks: Table, road_users: Table) -> bytes:
        rows = ticks["road_users"] + 1
        ego = np.cumsum(rows) - rows
        others = np.ones(len(ticks) + len(road_users), bool)
        others[ego] = False

        numbers = np.empty((len(others), len(_DECIMALS)))
        time, x, y, yaw, speed, length, width = numbers.T
        time[:] = np.repeat(ticks["time_ms"] / 1000, rows)
        for column, name in ((x, "x"), (y, "y"), (yaw, "yaw")):
            column[ego], column[others] = ticks[name], road_users[name]
        y[:], yaw[:] = mirrored(y), yaw_to_carla(yaw)
        speed[ego], speed[others] = ticks["speed"], np.hypot(road_users["vx"], road_users["vy"])
        length[ego], width[ego] = self._size
        length[others], width[others] = road_users["length"], road_users["width"]
        labels = np.zeros((len(others), 2), np.int64)
        ids, words = labels.T
        ids[others], words[others] = road_users["id"], road_users["kind"] + 1

        text = self._format(numbers, labels)
        traffic = speed[_IS_TRAFFIC[words]]
        self._ego.append(numbers[ego])
        self._traffic_speeds += float(traffic.sum())
        self._traffic_rows += len(traffic)
        return text

    @staticmethod
    def _format(numbers: Floats, labels: Table) -> bytes:
        text = np.empty(len(numbers) * _MOST_BYTES_A_ROW, np.uint8)
        return text[: digits.write_trace(numbers, labels, _WORDS, _DECIMALS, text)].tobytes()


class LightRows:
    """A row for each stop line at the first tick, and at each change."""

    def __init__(self, road: RoadNetwork) -> None:
        self._ids = [line.id for line in road.stop_lines]
        self._places = [_place(road, line) for line in road.stop_lines]
        self._last = np.full(len(self._ids), -1, np.int8)

    def text(self, ticks: Table, lights: Table) -> bytes:
        states = lights["state"].reshape(len(ticks), len(self._ids))
        if states.tobytes() == self._last.tobytes() * len(ticks):
            return b""
        changes = np.argwhere(states != np.vstack([self._last, states[:-1]])).tolist()
        self._last = states[-1]
        return csv_text(
            (
                f"{ticks['time_ms'][tick] / 1000:.2f}",
                self._ids[line],
                Light(states[tick, line]).name.lower(),
                *self._places[line],
            )
            for tick, line in changes
        )


def _place(road: RoadNetwork, line: StopLine) -> tuple[str, ...]:
    pose, points = road.pose(line.lanelet, line.position), road.points(line.lanelet)
    along = np.linspace(0.0, road.length(line.lanelet), len(points))
    width = 2 * float(np.interp(line.position, along, points["half_width"]))
    values = pose.x, mirrored(pose.y), yaw_to_carla(pose.yaw), width
    return tuple(f"{round(value, 3) + 0.0:.3f}" for value in values)
