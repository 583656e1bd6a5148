"""The situation of one cycle, as rules and manoeuvres read it."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from carla_agent._behaviour.ladder import Rung
from carla_agent._behaviour.scene.ahead import Ahead, Crossing, Line, read_ahead
from carla_agent._behaviour.scene.obstruction import Obstruction, find_obstruction
from carla_agent._behaviour.scene.survey import Survey, survey
from carla_agent._behaviour.scene.traffic import InLane, Pace, list_in_lanes
from carla_agent._core.arrays import Table
from carla_agent._core.motion import STANDING_MPS
from carla_agent._core.observation import Kind
from carla_agent._core.records import Rows, empty, packed
from carla_agent._core.settings.drive import Settings
from carla_agent._prediction.matching import FIT, MOST_FITS, MOST_MATCHES
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach.laying import Ground
from carla_agent._reach.problem import Car, Move, Path
from carla_agent._reach.strips import Leg
from carla_agent._road.geometry import MATCH
from carla_agent._road.network import Place, RoadNetwork

SURVEYED_M = 200.0
SHORTEST_RETURN_M = 9.0  # from the next lane
QUEUE_S = 50.0  # nothing that waits for a light stands for longer
_PAUSE_S = {Kind.SCENERY: 0.0, Kind.WALKER: 7.5}  # how long each kind may halt and then go on;
_USUAL_PAUSE_S = 2.5  # and how long any other
_SLOW_BICYCLE, _SLOW_VEHICLE = 0.7, 0.35  # shares of the speed limit
_SHORTEST_PATH_M, _LONGEST_PATH_M = 60.0, 400.0
_LEAST_REACH_M, _REACH_S = 25.0, 4.0
_BITING_S, _EASING_IN_S = 0.15, 0.35  # until the brakes bite; until gentle braking does


class Wishes(NamedTuple):
    """What the user asks for, on top of the settings."""

    speed_cap: float = math.inf  # [m/s]
    lane_offset: float = 0.0  # to the left of the lane's centre [m]
    stops_at_signs: bool = True


class Stance(NamedTuple):
    """What the arbiter remembers."""

    waited_s: float = 0.0  # how long the car has stood at this place, a light's time aside
    held_by: frozenset[int] = frozenset()  # the ids of those that it is behind, or getting past
    is_committed: bool = False  # to a manoeuvre


@dataclass(eq=False)
class Scene:
    """Its properties are worked out when they are first asked for."""

    road: RoadNetwork
    settings: Settings
    ladder: tuple[Rung, ...]
    time: float  # [s]
    elapsed_s: float  # since the last cycle
    car: Car
    place: Place
    guides: Table  # GUIDE, by lanelet
    lights: Table  # a Light for each of the road's stop lines
    occupancies: Occupancies  # the one prediction
    paces: Rows[Pace]  # by track
    wishes: Wishes
    stance: Stance
    ahead: Ahead  # which is filled in here

    def __post_init__(self) -> None:
        car, rules, ahead = self.car, self.settings.rules, self.ahead
        self.speed, self.length = car.speed, 2 * car.half_length  # [m/s], [m]
        self.speed_limit = self.road.lanelets[self.place.lanelet].speed_limit  # [m/s]
        firm = max(rules.firm_braking_mps2, rules.comfortable_braking_mps2)
        # The distances that the car needs to stop [m].
        self.easy_stop = car.speed * (_EASING_IN_S + car.speed / 2 / rules.comfortable_braking_mps2)
        self.firm_stop = car.speed * (_BITING_S + car.speed / 2 / firm)
        reach = _LEAST_REACH_M + _REACH_S * car.speed + 1.5 * self.easy_stop
        sizes = -float(self.place.position) - car.half_length, reach, self.length
        ways, lines, crossings = read_ahead(
            self.road.tables, self.road.conflicts, self.guides, ahead, self.place.lanelet, sizes
        )
        counts = ahead.leg_counts[:ways].tolist()
        self.ways: list[Rows[Leg]] = [ahead.ways[way, :legs] for way, legs in enumerate(counts)]
        self.lines = [*map(Line._make, ahead.lines[:lines].tolist())]
        self.crossings = [*map(Crossing._make, ahead.crossings[:crossings].tolist())]

    @cached_property
    def in_lanes(self) -> Rows[InLane]:
        others, work = self.occupancies, (np.empty(MOST_MATCHES, MATCH), np.empty(MOST_FITS, FIT))
        found: Rows[InLane] = empty(InLane, MOST_FITS * len(others.tracks) + 1)
        return found[: list_in_lanes(self.road.tables, others.tracks, others.boxes, work, found)]

    @cached_property
    def survey(self) -> Survey:
        ground = Ground(self.road.tables, self.guides, packed(self.car))
        return survey(ground, self.place, SURVEYED_M, self.occupancies)

    @cached_property
    def path_length(self) -> float:
        """As far as the car can get within the horizon, and from there brake at ease [m]."""
        limits, horizon_s = self.ladder[0].limits, self.settings.cycle.horizon_s
        gained = self.speed + limits.dynamics.accelerate * horizon_s
        fastest = max(self.speed, min(gained, self.speed_limit))
        reach = fastest * horizon_s + fastest**2 / (2 * limits.speeds.easy_brake)
        return min(max(reach, _SHORTEST_PATH_M), _LONGEST_PATH_M)

    def path_along(self, place: Place, changes: int = 0) -> Path:
        """From the car into the lane of `place`, to the offset that the user wishes."""
        return Path(place.lanelet, place.position, (Move(self.wishes.lane_offset),), changes)

    def steady_s(self, subject: int) -> float:
        """How long a road user has stood, or kept its speed [s]."""
        return float(self.paces["steady_s"][self.paces["id"] == subject][0])

    def next_line(self, after: float) -> float:
        """From the centre to the next stop line, or to a junction that ends past `after` [m]."""
        legs, front = self.ways[0].tolist(), self.car.half_length
        own = {lanelet for lanelet, _ in legs}
        found = [
            line.distance for line in self.lines if line.lanelet in own and line.distance > -front
        ]
        for (lanelet, start), (_, end) in itertools.pairwise([*legs, (0, math.inf)]):
            if self.road.lanelets[lanelet].junction >= 0 and end + front > after:
                return float(min([*found, start]) + front)
        return min(found, default=math.inf) + front

    @cached_property
    def obstruction(self) -> Obstruction | None:
        """What holds the car up, if that is slow."""
        known = self.stance.held_by
        found = find_obstruction(self.survey.extents, known, self.car.half_width) if known else None
        share = _SLOW_BICYCLE if found and found.leader.kind == Kind.BICYCLE else _SLOW_VEHICLE
        return (
            found
            if found and -STANDING_MPS < found.leader.speed < share * self.speed_limit
            else None
        )

    def why_to_wait(self, obstruction: Obstruction) -> str:
        """Why it may yet move on, or nothing if it is not going to."""
        leader, steady_s = obstruction.leader, self.steady_s(obstruction.leader.id)
        back_in_lane = obstruction.front + self.length + SHORTEST_RETURN_M
        is_stuck = obstruction.is_standing and steady_s > QUEUE_S
        if obstruction.has_reason or (
            back_in_lane > self.next_line(obstruction.front) and not is_stuck
        ):
            return "it is in a queue"
        if obstruction.front + 2 * SHORTEST_RETURN_M > self.settings.decision.sight_m:
            return "what lies beyond it is out of sight"
        return (
            "it may move on" if steady_s < _PAUSE_S.get(Kind(leader.kind), _USUAL_PAUSE_S) else ""
        )
