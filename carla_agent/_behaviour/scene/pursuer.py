"""Finds one who comes after the car and shows no sign of slowing down for it."""

import math
from typing import NamedTuple

from carla_agent._behaviour.scene.traffic import Pace
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind
from carla_agent._core.records import Grid, Rows
from carla_agent._prediction.beyond import speed_of
from carla_agent._prediction.occupancy import Box, Track
from carla_agent._reach.problem import Car

_EMERGENCY = int(Kind.EMERGENCY)
_UNHEEDING_S = 1.2  # a driver who has kept the pace for longer has not just missed the car
_IN_ITS_TRACKS_M, _IN_ITS_TRACKS_COS = 1.8, 0.8
_FARTHEST_BEHIND_M = 50.0


class Pursuer(NamedTuple):
    id: int  # -1 if there is none
    gap: float  # to the car's tail [m]
    speed: float  # [m/s]


@kernel
def find_pursuer(
    tracks: Rows[Track], boxes: Grid[Box], paces: Rows[Pace], car: Car
) -> tuple[int, float, float]:
    """A `Pursuer`: the nearest whose track leads over the car's place, if it keeps its pace."""
    cos, sin, nearest, least = math.cos(car.yaw), math.sin(car.yaw), -1, _FARTHEST_BEHIND_M
    for index in range(len(tracks)):
        now = boxes[index, 0]
        gap = math.hypot(now.x - car.x, now.y - car.y) - now.half_length - car.half_length
        if gap >= least or (now.x - car.x) * cos + (now.y - car.y) * sin > -car.half_length:
            continue
        for box in boxes[index]:
            dx, dy = car.x - box.x, car.y - box.y
            is_abreast = abs(dx * box.cos + dy * box.sin) < box.half_length + car.half_length
            is_in_line = abs(dy * box.cos - dx * box.sin) < _IN_ITS_TRACKS_M
            goes_along = box.cos * cos + box.sin * sin > _IN_ITS_TRACKS_COS
            if box.present and is_abreast and is_in_line and goes_along:
                nearest, least = index, gap
                break
    if nearest < 0 or paces[nearest].steady_s < _UNHEEDING_S or tracks[nearest].kind == _EMERGENCY:
        return -1, math.inf, 0.0
    return tracks[nearest].id, least, speed_of(boxes[nearest, 0])
