"""Finds each time that the ego makes a road user with priority brake hard.

A look costs little. Only a hard braking is judged, and with hindsight: by where the two went next.
"""

import collections
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import (
    EgoState,
    Kind,
    Observation,
    Vehicle,
    road_user_name,
)
from carla_agent._evaluation.referee.causes import HARD_MPS2, LEAST_NEED_MPS2, Braker
from carla_agent._evaluation.referee.lines import Lines
from carla_agent._evaluation.referee.precedence import Precedence
from carla_agent._evaluation.referee.ways import (
    SIGHTING,
    Way,
    distance_to_ways,
    load_kernels,
    ways_taken,
)
from carla_agent._io.run_folder.frame import Infraction
from carla_agent._road.network import RoadNetwork

_LOOK_EVERY_S, _LOOKS_A_BRAKING = 0.25, 2
_A_BRAKING_S = _LOOKS_A_BRAKING * _LOOK_EVERY_S  # it is hard on average over this time
_HINDSIGHT_S, _LONGEST_DOUBT_S = 2.0, 8.0
_KEPT_ITS_LANE_S = (4.0, 2.0)  # the longer is tried first. So long in a lane, the ego leads in it
_REACTION_S = 1.0  # what was there this long before the braking may still be its cause
_SIGHT_M, _SIGHT_S = 20.0, 6.0
_CLEAR_OF_A_LANE_M = 0.5  # with its length and the other's width, from the centre line
_ONE_EPISODE_S = 10.0
_RED_COUNTS_S = 10.0  # for so long after running a red light, the ego has no priority at all
_VEHICLES = (Kind.CAR, Kind.TRUCK, Kind.BICYCLE, Kind.EMERGENCY)
_EGO_ID = -1


class _Look(NamedTuple):
    time: float
    ego: EgoState
    sightings: bytes  # SIGHTING; bytes are joined faster than tables
    lights: NDArray[np.int8]


class _Braking(NamedTuple):
    id: int
    onset: _Look
    strength: float  # [m/s²]
    due: float  # when it is to be judged [s]


class ForcedBraking:
    """Give it each tick. It tells of an offence some seconds after it."""

    def __init__(
        self, road: RoadNetwork, route: tuple[int, ...], vehicle: Vehicle, lines: Lines
    ) -> None:
        self._road, self._vehicle, self._precedence = road, vehicle, Precedence(road, route, lines)
        remembered = (max(_KEPT_ITS_LANE_S) + _LONGEST_DOUBT_S + _HINDSIGHT_S) / _LOOK_EVERY_S
        self._looks: collections.deque[_Look] = collections.deque(maxlen=round(remembered))
        self._unjudged: list[_Braking] = []
        self._forced_at: dict[int, float] = {}
        self._next_look = -math.inf
        self.ran_red_at = -math.inf  # the ego, as the referee last found [s]
        load_kernels(road)

    def watch(self, truth: Observation, is_over: bool) -> list[Infraction]:
        """The offences that are clear by now; when the drive `is_over`, all that are left."""
        if truth.time >= self._next_look:
            self._look(truth)
        elif not is_over:
            return []
        due = [own for own in self._unjudged if own.due <= truth.time or is_over]
        return [found for own in due if (found := self._judge(own, truth.time, is_over))]

    def _look(self, truth: Observation) -> None:
        looks, sightings = self._looks, self._sightings(truth)
        self._next_look = truth.time + _LOOK_EVERY_S - 1e-6
        looks.append(_Look(truth.time, truth.ego, sightings.tobytes(), truth.lights.copy()))
        onset = looks[max(len(looks) - 1 - _LOOKS_A_BRAKING, 0)]
        before, row = np.frombuffer(bytearray(onset.sightings), SIGHTING), 0
        due = truth.time + _HINDSIGHT_S - 1e-6
        while (found := _next_braking(before, row + 1, sightings))[0] >= 0:
            row, strength = found
            if len(looks) > _LOOKS_A_BRAKING:
                self._unjudged.append(_Braking(int(before["id"][row]), onset, strength, due))

    def _judge(self, braking: _Braking, now: float, is_over: bool) -> Infraction | None:
        id, onset, strength, _ = braking
        self._unjudged.remove(braking)
        if abs(onset.time - self._forced_at.get(id, -math.inf)) < _ONE_EPISODE_S:
            return None
        users = np.frombuffer(b"".join(look.sightings for look in self._looks), SIGHTING)
        kind = Kind(users["kind"][users["id"] == id][0])
        deeds = self._deeds(users, id, onset.time) if kind in _VEHICLES else []
        if not any(deeds):
            return None
        if len(set(deeds)) > 1 and now - onset.time < _LONGEST_DOUBT_S and not is_over:
            self._unjudged.append(braking._replace(due=now + _HINDSIGHT_S / 2))
            return None  # it depends on the turn that it is going to take
        if "" in deeds:
            return None
        self._forced_at[id], name = onset.time, kind.name.lower()
        hardest = max([strength, *(own.strength for own in self._unjudged if own.id == id)])
        deed = min(filter(None, deeds))
        words = f"{road_user_name(kind, id)} braked at {hardest:.1f} m/s² as the car {deed}"
        return Infraction("forced_braking", onset.time, onset.ego.x, onset.ego.y, True, words, name)

    def _sightings(self, truth: Observation) -> Table:
        """Of the ego, and of all that it sees."""
        ego, size = truth.ego, (self._vehicle.length, self._vehicle.width)
        velocity = ego.speed * math.cos(ego.yaw), ego.speed * math.sin(ego.yaw)
        own = _EGO_ID, Kind.CAR, ego.x, ego.y, ego.z, ego.yaw, *velocity, *size
        sightings = np.empty(1 + len(truth.road_users), SIGHTING)
        sightings[0] = *own, truth.time
        _copy_in(np.ascontiguousarray(truth.road_users), sightings)
        return sightings

    def _deeds(self, users: Table, id: int, onset: float) -> list[str | None]:
        """For each way that one who braked may be on, what the ego did against its priority.

        That is "" if it is not the ego's doing, and None if the ego was not even in its way.
        """
        track, ego = users.compress(users["id"] == id), users.compress(users["id"] == _EGO_ID)
        times = ego["time"]
        after, end = track[track["time"] >= onset], onset + _HINDSIGHT_S + _A_BRAKING_S
        reach = _SIGHT_M + _SIGHT_S * math.hypot(after["vx"][0], after["vy"][0])
        earlier = track[track["time"] <= onset]
        befores = [earlier[earlier["time"] >= onset - span] for span in _KEPT_ITS_LANE_S]
        near = ego[(times >= onset - _REACTION_S) & (times <= end)]
        clear_m = self._vehicle.length + track["width"][0] + _CLEAR_OF_A_LANE_M
        if all(distance_to_ways(self._road, own, reach, near) > clear_m for own in befores):
            return []  # as for most brakings in a town
        for before in befores:
            if ways := ways_taken(self._road, before, after, reach):
                break
        lights = np.array([look.lights for look in self._looks])
        around = users.compress((users["time"] >= onset - _REACTION_S) & (users["time"] <= end))
        is_ego, colours = around["id"] == _EGO_ID, lights[abs(times - onset) <= _REACTION_S]
        ego = ego[(times >= before["time"][0]) & (times <= end)]
        ran_red = onset - _RED_COUNTS_S < self.ran_red_at <= end

        def deed_on(way: Way) -> str | None:
            braker = Braker(way, after[after["time"] <= end])
            cause = max(braker.for_road_users(around[is_ego]), default=None)
            if cause is None or cause.need < LEAST_NEED_MPS2:
                return None
            rivals = [
                *braker.for_road_users(around[~is_ego & (around["id"] != id)]),
                *braker.for_lines(self._road, colours),
                braker.for_the_road(self._road),
            ]
            if any(rival.outweighs(cause) for rival in rivals):
                return ""
            if self._precedence.has_run_red(way, track, lights[np.isin(times, track["time"])]):
                return ""
            return self._precedence.breach(braker, ego, colours, ran_red)

        return list(map(deed_on, ways))


@kernel
def _copy_in(users: Table, sightings: Table) -> None:
    """After the first row, whose time they share."""
    for index in range(len(users)):
        user, row = users[index], sightings[index + 1]
        row.id, row.kind, row.time = user.id, user.kind, sightings[0].time
        row.x, row.y, row.z, row.yaw = user.x, user.y, user.z, user.yaw
        row.vx, row.vy, row.length, row.width = user.vx, user.vy, user.length, user.width


@kernel
def _next_braking(before: Table, first: int, now: Table) -> tuple[int, float]:
    """From the row `first` on, one who has braked hard since, or -1; and how hard [m/s²]."""
    for index in range(first, len(before)):
        then = before[index]
        for later in now[1:]:
            if later.id == then.id:
                lost = math.hypot(then.vx, then.vy) - math.hypot(later.vx, later.vy)
                if lost > HARD_MPS2 * (later.time - then.time):
                    return index, lost / (later.time - then.time)
    return -1, 0.0
