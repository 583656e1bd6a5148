"""Who is in which lane, and how long each has kept its pace. All of it is from the prediction."""

import math
from typing import Any

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.records import Grid, Record, Rows
from carla_agent._prediction.beyond import speed_of
from carla_agent._prediction.matching import FIT, MOST_FITS, MOST_MATCHES, fit_lanes, follows_lanes
from carla_agent._prediction.occupancy import Box, Track
from carla_agent._road.geometry import MATCH, RoadTables

SAME_PACE_MPS = 0.9  # well above the noise of a sensor
_GAINING_S, _WOBBLE_MPS = 1.2, 2.5
_LEAP_MPS = 4.0  # more in one cycle is no driver's doing, but the error of a first sighting
_SWERVING_MPS2 = 2.5
_PARKED_M = 1.2  # a standing vehicle this far clear of the centre line is out of the traffic


class Pace(Record):
    """Of one track. A road user that stands, or keeps its speed, is steady."""

    id: int
    steady_s: float
    slowest: float  # in that time [m/s]
    fastest: float
    gained: float  # in the spell of speeding up with which that time began; or lost [m/s]
    course: float  # [rad]
    calm_s: float  # since it last swerved, or inf


class InLane(Record):
    """A vehicle's track, on one lanelet that it may be on now."""

    track: int
    id: int
    lanelet: int
    front: float  # along the lanelet [m]
    length: float  # [m]
    stands: bool  # now, and at the prediction's end
    steady_s: float
    may_gain: bool  # it stands, or has just sped up


_PACE, _IN_LANE = Pace.dtype, InLane.dtype
NO_PACES: Any = np.empty(0, _PACE)


@allocating_kernel
def note_paces(tracks: Rows[Track], boxes: Grid[Box], before: Rows[Pace], elapsed: float) -> Any:
    """A pace for each track, from those `elapsed` [s] ago."""
    paces = np.empty(len(tracks), _PACE)
    for index, pace in enumerate(paces):
        speed = speed_of(boxes[index, 0])
        pace.id, pace.steady_s, pace.slowest, pace.fastest = tracks[index].id, 0.0, speed, speed
        pace.course = math.atan2(boxes[index, 0].sin, boxes[index, 0].cos)
        pace.gained, pace.calm_s = 0.0, math.inf
        for was in before:
            if was.id != pace.id:
                continue
            swerves = abs(math.sin(pace.course - was.course)) * speed > _SWERVING_MPS2 * elapsed
            pace.calm_s = 0.0 if swerves and elapsed > 0.0 else was.calm_s + elapsed
            slowest, fastest = min(was.slowest, speed), max(was.fastest, speed)
            if fastest - slowest <= SAME_PACE_MPS:
                pace.steady_s, pace.slowest, pace.fastest = was.steady_s + elapsed, slowest, fastest
                pace.gained = was.gained
            elif speed < was.slowest:
                pace.gained = speed - was.fastest
            elif speed - was.fastest < _LEAP_MPS:
                pace.gained = (
                    speed - was.slowest + max(was.gained, 0.0) * (was.steady_s < _GAINING_S)
                )
    return paces


def slowing(paces: Rows[Pace]) -> Table:
    """The ids of those that have just slowed down."""
    return paces["id"][(paces["gained"] < 0.0) & (paces["steady_s"] < _GAINING_S)]


@kernel
def is_gaining(pace: Pace) -> bool:
    """Less than this is the wobble of a driver who cruises."""
    return pace.gained > min(_WOBBLE_MPS, pace.fastest / 2) and pace.steady_s < _GAINING_S


@allocating_kernel
def list_in_lanes(
    road: RoadTables, tracks: Rows[Track], boxes: Grid[Box], paces: Any, slowest: float
) -> Any:
    """Of the vehicles that drive at `slowest` [m/s] or more. Matching one to lanes is dear."""
    matches, fits = np.empty(MOST_MATCHES, MATCH), np.empty(MOST_FITS, FIT)
    found, count, fit_count = np.empty(MOST_FITS * len(tracks) + 1, _IN_LANE), 0, 0
    matched = -1  # the track that `fits` are of
    for index, track in enumerate(tracks):
        box = boxes[index, 0]
        if not (box.present and follows_lanes(track.kind)) or speed_of(box) < slowest:
            continue
        if index != matched + 1 or index == 0 or track.id != tracks[matched].id:
            fit_count = fit_lanes(road, box, 2 * box.half_length, (box.cos, box.sin), matches, fits)
        matched = index
        for fit in fits[:fit_count]:
            row = found[count]
            row.steady_s = paces[index].steady_s
            row.track, row.id, row.lanelet = index, track.id, fit.lanelet
            row.front, row.length = fit.position + box.half_length, 2 * box.half_length
            row.stands = max(speed_of(box), speed_of(boxes[index, -1])) <= SAME_PACE_MPS
            row.may_gain = row.stands or is_gaining(paces[index])
            count += not row.stands or abs(fit.offset) - box.half_width < _PARKED_M
    return found[:count]
