"""One quick look round, which tells whether anything rare needs a closer one."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent._behaviour.scene.traffic import SAME_PACE_MPS, Pace
from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.observation import Kind
from carla_agent._core.records import Grid, Rows
from carla_agent._prediction.beyond import speed_of
from carla_agent._prediction.matching import FIT, MOST_FITS, MOST_MATCHES, fit_lanes, follows_lanes
from carla_agent._prediction.occupancy import Box, Track
from carla_agent._reach.problem import Car
from carla_agent._road.geometry import MATCH, RoadTables, segment_at

_EMERGENCY = int(Kind.EMERGENCY)
_UNHEEDING_S = 1.2  # a driver who has kept the pace for longer has not just missed the car
_IN_ITS_TRACKS_M, _IN_ITS_TRACKS_COS = 1.8, 0.8
_AROUND_THE_CAR_M, _IN_LINE_M = 50.0, 7.0
_MEETS_WITHIN_S, _MEETS_WITHIN_M = 5.0, 20.0


class Glance(NamedTuple):
    pursuer: int  # the id of the nearest behind, if it shows no sign of slowing down; or -1
    pursuers_gap: float  # to the car's tail, or inf [m]
    pursuers_speed: float  # [m/s]
    fastest_near: float  # [m/s]
    fastest_oncoming: float  # about in line with the car [m/s]
    sees_an_emergency: bool  # a vehicle, anywhere
    sees_one_astride: bool  # a vehicle that it is about to meet, with a side over its lane's edge


@allocating_kernel
def glance(
    road: RoadTables, tracks: Rows[Track], boxes: Grid[Box], paces: Rows[Pace], car: Car
) -> tuple[int, float, float, float, float, bool, bool]:
    """The fields of a `Glance`."""
    matches, fits = np.empty(MOST_MATCHES, MATCH), np.empty(MOST_FITS, FIT)
    cos, sin, behind, least = math.cos(car.yaw), math.sin(car.yaw), -1, _AROUND_THE_CAR_M
    near, oncoming, emergency, astride = 0.0, 0.0, False, False
    for index, track in enumerate(tracks):
        box = boxes[index, 0]
        dx, dy, speed = box.x - car.x, box.y - car.y, speed_of(box)
        emergency = emergency or track.kind == _EMERGENCY
        if not (box.present and speed > SAME_PACE_MPS and follows_lanes(track.kind)):
            continue
        gap = math.hypot(dx, dy) - box.half_length - car.half_length
        near = max(near, speed if gap < _AROUND_THE_CAR_M else 0.0)
        if abs(dy * cos - dx * sin) < _IN_LINE_M:
            oncoming = max(oncoming, -box.vx * cos - box.vy * sin)
        if gap < least and dx * cos + dy * sin < -car.half_length and _follows(boxes[index], car):
            behind, least = index, gap
        may_meet = not astride and _may_meet(box, car)
        if may_meet and fit_lanes(
            road, box, 2 * box.half_length, (box.cos, box.sin), matches, fits
        ):
            point, _ = segment_at(road.lanes[fits[0].lanelet], fits[0].position)
            astride = abs(fits[0].offset) + box.half_width > road.points[point].half_width
    if behind < 0 or paces[behind].steady_s < _UNHEEDING_S or tracks[behind].kind == _EMERGENCY:
        return -1, math.inf, 0.0, near, oncoming, emergency, astride
    return tracks[behind].id, least, speed_of(boxes[behind, 0]), near, oncoming, emergency, astride


@kernel
def _follows(boxes: Rows[Box], car: Car) -> bool:
    """Whether a track leads over the place where the car is, going its way."""
    cos, sin = math.cos(car.yaw), math.sin(car.yaw)
    for box in boxes:
        dx, dy = car.x - box.x, car.y - box.y
        is_abreast = abs(dx * box.cos + dy * box.sin) < box.half_length + car.half_length
        is_in_line = abs(dy * box.cos - dx * box.sin) < _IN_ITS_TRACKS_M
        goes_along = box.cos * cos + box.sin * sin > _IN_ITS_TRACKS_COS
        if box.present and is_abreast and is_in_line and goes_along:
            return True
    return False


@kernel
def _may_meet(box: Box, car: Car) -> bool:
    dx, dy = box.x - car.x, box.y - car.y
    vx, vy = box.vx - car.speed * math.cos(car.yaw), box.vy - car.speed * math.sin(car.yaw)
    soon = min(max(-(dx * vx + dy * vy) / (vx * vx + vy * vy + 1e-9), 0.0), _MEETS_WITHIN_S)
    return math.hypot(dx + vx * soon, dy + vy * soon) < _MEETS_WITHIN_M
