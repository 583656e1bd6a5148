"""Who is in which lane, and how long each has kept its pace. All of it is from the prediction."""

from typing import Any

import numpy as np

from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.records import Grid, Record, Rows
from carla_agent._prediction.beyond import speed_of
from carla_agent._prediction.matching import FIT, MOST_FITS, MOST_MATCHES, fit_lanes, follows_lanes
from carla_agent._prediction.occupancy import Box, Track
from carla_agent._road.geometry import MATCH, RoadTables

SAME_PACE_MPS = 0.9  # well above the noise of a sensor
_GAINING_S, _LEAP_MPS = 1.2, 4.0
_PARKED_M = 1.2  # a standing vehicle this far clear of the centre line is out of the traffic


class Pace(Record):
    """Of one track. A road user that stands, or keeps its speed, is steady."""

    id: int
    steady_s: float
    slowest: float  # in that time [m/s]
    fastest: float
    has_gained: bool  # whether that time began as it sped up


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
        pace.has_gained = False
        for was in before:
            slowest, fastest = min(was.slowest, speed), max(was.fastest, speed)
            if was.id == pace.id and fastest - slowest <= SAME_PACE_MPS:
                pace.steady_s, pace.slowest, pace.fastest = was.steady_s + elapsed, slowest, fastest
                pace.has_gained = was.has_gained
            elif was.id == pace.id:  # a leap is no driver's doing, but a first sighting's error
                pace.has_gained = 0.0 < speed - was.fastest < _LEAP_MPS
    return paces


@kernel
def is_gaining(pace: Pace) -> bool:
    return pace.has_gained and pace.steady_s < _GAINING_S


@allocating_kernel
def list_in_lanes(road: RoadTables, tracks: Rows[Track], boxes: Grid[Box], paces: Any) -> Any:
    matches, fits = np.empty(MOST_MATCHES, MATCH), np.empty(MOST_FITS, FIT)
    found, count, fit_count = np.empty(MOST_FITS * len(tracks) + 1, _IN_LANE), 0, 0
    for index, track in enumerate(tracks):
        box = boxes[index, 0]
        if not (box.present and follows_lanes(track.kind)):
            continue
        if index == 0 or track.id != tracks[index - 1].id or not boxes[index - 1, 0].present:
            fit_count = fit_lanes(road, box, 2 * box.half_length, (box.cos, box.sin), matches, fits)
        for fit in fits[:fit_count]:
            row = found[count]
            row.steady_s = paces[index].steady_s
            row.track, row.id, row.lanelet = index, track.id, fit.lanelet
            row.front, row.length = fit.position + box.half_length, 2 * box.half_length
            row.stands = max(speed_of(box), speed_of(boxes[index, -1])) <= SAME_PACE_MPS
            row.may_gain = row.stands or is_gaining(paces[index])
            count += not row.stands or abs(fit.offset) - box.half_width < _PARKED_M
    return found[:count]
