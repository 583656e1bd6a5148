"""One cycle of prediction: from observed road users to a track for each way that each may go."""

import math
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Ints, Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind
from carla_agent._prediction.matching import FIT, MOST_FITS, MOST_MATCHES, fit_lanes, follows_lanes
from carla_agent._prediction.motion import MOST_FORKS, course_on, go_along, go_straight
from carla_agent._prediction.queues import STOPPING, find_red_light, stopping_distance
from carla_agent._prediction.smoothing import ESTIMATE, NOISE, smooth
from carla_agent._road.geometry import MATCH, RoadTables

_MOST_BRANCHES = 12  # from one lanelet
_BICYCLE = int(Kind.BICYCLE)
_LEAVING = math.radians(3)  # a vehicle on the verge that heads further out is not pulling out


class Work(NamedTuple):
    """What the kernel remembers between cycles, and its work arrays."""

    noise: Table  # NOISE (1,)
    estimates: Table  # ESTIMATE (2, capacity): this cycle's, and the one before's
    fits: Table  # FIT (capacity, MOST_FITS)
    fit_counts: Ints
    stoppings: Table  # STOPPING
    matches: Table  # MATCH
    forks: Ints


def make_work(capacity: int) -> Work:
    """For up to `capacity` road users."""
    return Work(
        np.zeros(1, NOISE),
        np.zeros((2, capacity), ESTIMATE),
        np.zeros((capacity, MOST_FITS), FIT),
        np.zeros(capacity, np.int64),
        np.zeros(capacity, STOPPING),
        np.zeros(MOST_MATCHES, MATCH),
        np.zeros(MOST_FORKS, np.int64),
    )


@kernel
def observe(
    road: RoadTables,
    work: Work,
    users: Table,
    lights: Table,
    known: int,
    elapsed: float,
    along_lanes: bool,
    braking: float,
) -> None:
    """Estimate each road user's state and lanes. `known` were observed `elapsed` ago."""
    estimates, before = work.estimates[0], work.estimates[1]
    for index in range(known):
        before[index] = estimates[index]
    smooth(users, before[:known], elapsed, work.noise[0], estimates)
    for index in range(len(users)):
        user, fits, stopping = estimates[index], work.fits[index], work.stoppings[index]
        stopping.line, stopping.length, count = -1, user.length, 0
        speed, reversing = _speed(user), user.vx * user.cos + user.vy * user.sin < 0.0
        if along_lanes and follows_lanes(user.kind) and not reversing:
            cos, sin = (user.vx / speed, user.vy / speed) if speed else (user.cos, user.sin)
            count = fit_lanes(road, user, user.length, (cos, sin), work.matches, fits)
        if count:
            find_red_light(road, lights, fits[0], speed, braking, stopping)
        work.fit_counts[index] = count if speed else 0


@kernel
def _speed(user: Row) -> float:
    return math.sqrt(user.vx * user.vx + user.vy * user.vy)


@kernel
def extrapolate(
    road: RoadTables,
    work: Work,
    users: int,
    step_s: float,
    braking: float,
    tracks: Table,
    boxes: Table,
) -> int:
    """Fill `tracks` and `boxes`, and count the tracks. More than they hold: call again."""
    count, last = 0, len(tracks) - 1
    for index in range(users):
        user, fits, first = work.estimates[0, index], work.fits[index], count
        if work.fit_counts[index] == 0:
            go_straight(user, step_s, boxes[min(count, last)])
            count += 1
        for slot in range(work.fit_counts[index]):
            stop = stopping_distance(work.stoppings[:users], index, _speed(user), braking)
            is_leaving = fits[0].angle * math.copysign(1.0, fits[0].offset) > _LEAVING
            pulls_out = fits[0].is_on_verge and user.kind != _BICYCLE and not is_leaving
            course = course_on(road, fits[slot], fits[0], _speed(user), stop, pulls_out)
            for fork in range(MOST_FORKS):
                work.forks[fork] = 0
            for _ in range(_MOST_BRANCHES):
                own, count = boxes[min(count, last)], count + 1
                if not go_along(road, user, fits[slot], course, step_s, work.forks, own):
                    break
        for track in range(first, min(count, len(tracks))):
            tracks[track].id, tracks[track].kind = user.id, user.kind
    return count
