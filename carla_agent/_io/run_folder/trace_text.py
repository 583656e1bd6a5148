"""Writes the text of `trace.csv`; Python's formatting would cost more than a tick."""

import math

import numpy as np

from carla_agent._core.arrays import Bytes, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind
from carla_agent._io.run_folder.layout import TRAFFIC_KINDS

_LABELS = np.array([*(f",{kind.name.lower()},".encode() for kind in Kind), b"ego,car,"])
_WORDS = _LABELS.view(np.uint8).reshape(len(_LABELS), -1)  # padded with zeros
_EGO = len(Kind)
_IS_TRAFFIC = np.array([kind.name.lower() in TRAFFIC_KINDS for kind in Kind])
_COMMA, _POINT, _MINUS, _ZERO, _NEWLINE = b",.-0\n"
_LARGEST = 1e15  # a field stays empty for anything larger, and for NaN
_TEN = np.uint64(10)  # unsigned, since a signed division takes several times as long
MOST_BYTES_A_ROW = 8 * 24 + _WORDS.shape[1]
_Values = tuple[float, float, float, float, float, float]  # x, y, yaw, speed, length and width


@kernel
def write_trace(
    ticks: Table, users: Table, length: float, width: float, text: Bytes, egos: Table
) -> tuple[int, float, int]:
    """The rows of some ticks (TICK), and the ego's rounded as there into `egos` (EGO).

    Returns the text's length, and the sum and the number of the traffic's speeds.
    """
    end, first, speeds, traffic = 0, 0, 0.0, 0
    for number, tick in enumerate(ticks):
        time, ego = tick.time_ms / 1000, egos[number]
        values = tick.x, 0.0 - tick.y, _degrees(tick.yaw), tick.speed, length, width
        end = _write_row(time, 0, _EGO, values, text, end)
        ego.t_s, ego.speed_mps = _rounded(time, 1e2), _rounded(tick.speed, 1e3)
        ego.x_m, ego.y_m = _rounded(values[0], 1e3), _rounded(values[1], 1e3)
        ego.yaw_deg = _rounded(values[2], 1e3)
        for user in users[first : first + tick.road_users]:
            if not 0 <= user.kind < _EGO:
                raise ValueError("A road user's kind is no Kind.")
            speed = math.sqrt(user.vx * user.vx + user.vy * user.vy)
            values = user.x, 0.0 - user.y, _degrees(user.yaw), speed, user.length, user.width
            end = _write_row(time, user.id, user.kind, values, text, end)
            if _IS_TRAFFIC[user.kind]:
                speeds, traffic = speeds + _rounded(speed, 1e3), traffic + 1
        first += tick.road_users
    return end, speeds, traffic


@kernel
def _degrees(yaw: float) -> float:
    """`coordinates.yaw_to_carla`."""
    return ((math.pi - yaw) % math.tau - math.pi) * (180.0 / math.pi)


@kernel
def _rounded(value: float, scale: float) -> float:
    return float(np.rint(value * scale) / scale + 0.0)


@kernel
def _write_row(time: float, id: int, word: int, values: _Values, text: Bytes, end: int) -> int:
    end = _write_field(time, 2, text, end)
    if word != _EGO:
        end = _write_number(id, 0, text, end)
    for letter in _WORDS[word]:
        text[end] = letter
        end += letter != 0
    for column, value in enumerate(values):
        end = _write_field(value, 3 if column < 4 else 2, text, end)
    text[end - 1] = _NEWLINE
    return end


@kernel
def _write_field(value: float, decimals: int, text: Bytes, end: int) -> int:
    scaled = np.rint(value * (1e3 if decimals == 3 else 1e2))
    if abs(scaled) < _LARGEST:
        end = _write_number(int(scaled), decimals, text, end)
    text[end] = _COMMA
    return end + 1


@kernel
def _write_number(scaled: int, decimals: int, text: Bytes, start: int) -> int:
    text[start] = _MINUS
    start, rest = start + (scaled < 0), np.uint64(abs(scaled))
    digits, above = 1, _TEN
    while digits <= decimals or (digits < 19 and rest >= above):
        digits, above = digits + 1, above * _TEN
    end = start + digits + (decimals > 0)
    for digit in range(digits):
        at = end - 1 - digit - (0 < decimals <= digit)
        text[np.uint64(at)], rest = np.uint64(_ZERO) + rest % _TEN, rest // _TEN
    if decimals > 0:
        text[end - 1 - decimals] = _POINT
    return int(end)
