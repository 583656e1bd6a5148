"""The situation of one cycle, as rules and manoeuvres read it."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from carla_agent._behaviour.ladder import Rung, with_standstill_gap
from carla_agent._behaviour.patience import PASS_TIGHTLY_S
from carla_agent._behaviour.scene.ahead import Crossing, Line, read_ahead
from carla_agent._behaviour.scene.obstruction import (
    QUEUE,
    ROOM_TO_RETURN_M,
    Obstruction,
    find_obstruction,
)
from carla_agent._behaviour.scene.pursuer import Pursuer, find_pursuer
from carla_agent._behaviour.scene.survey import Extent, Survey, survey
from carla_agent._behaviour.scene.traffic import InLane, Pace, any_astride, list_in_lanes, slowing
from carla_agent._core.arrays import Table
from carla_agent._core.motion import STANDING_MPS
from carla_agent._core.observation import Kind, Light
from carla_agent._core.records import Rows
from carla_agent._core.settings.drive import Settings
from carla_agent._prediction.beyond import prolonged
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._prediction.trails import Trails
from carla_agent._reach.laying import Ground
from carla_agent._reach.limits import Limits
from carla_agent._reach.problem import Car, Move, Path
from carla_agent._reach.strips import Leg
from carla_agent._road.geometry import LIGHT
from carla_agent._road.network import Place, RoadNetwork

SURVEYED_M = 200.0
SHORTEST_RETURN_M = 9.0  # from the next lane
_CLOSED_UP_M, _RUN_UP_TO_PASS_M = 2.7, 2.5
_PARKED_ASIDE_M = 0.7
_TIGHT_RETURN_M = 11.0  # the least gap that the car pulls back into
QUEUE_S = 50.0  # nothing that waits for a light stands for longer
_BROKEN_DOWN_AT_A_LINE_S = 100.0  # one that gives way may wait longer than any light takes
_PAUSE_S: dict[int, float] = {Kind.SCENERY: 0.0, Kind.WALKER: 7.5}
_USUAL_PAUSE_S = 2.5  # how long any other kind may halt, and then go on
_SLOW_BICYCLE, _SLOW_VEHICLE = 0.7, 0.35  # shares of the speed limit
_BEFORE_A_LIGHT_M = 50.0
_SHORTEST_PATH_M, _LONGEST_PATH_M = 60.0, 400.0
_MOST_IN_A_LANE = 8
_EARSHOT_M, _NEAR_THE_CAR_M = 80.0, 50.0
_LEAST_REACH_M, _REACH_S = 25.0, 4.0
_BITING_S, _EASING_IN_S = 0.15, 0.35  # until the brakes bite; until gentle braking does


class Wishes(NamedTuple):
    """What the user asks for, on top of the settings."""

    speed_cap: float = math.inf  # [m/s]
    lane_offset: float = 0.0  # to the left of the lane's centre [m]
    stops_at_signs: bool = True
    may_reverse: bool = True


class Stance(NamedTuple):
    """What the arbiter remembers."""

    waited_s: float = 0.0  # how long the car has stood at this place, a light's time aside
    held_by: frozenset[int] = frozenset()  # the ids of those that it is behind, or getting past
    is_under_way: bool = False  # with a manoeuvre,
    is_committed: bool = False  # and one that keeps others from beginning
    gives_way_to: int = -1  # the id of one that a line is closed for
    hindered_s: float = 0.0  # how long a better way than the one taken has had no corridor


@dataclass(eq=False)
class Scene:
    """Its properties are worked out when they are first asked for."""

    road: RoadNetwork
    settings: Settings
    ladder: tuple[Rung, ...]
    wishes: Wishes
    time: float  # [s]
    elapsed_s: float  # since the last cycle
    car: Car
    place: Place
    guides: Table  # GUIDE, by lanelet
    lights: Table  # a Light for each of the road's stop lines
    obeyed_lights: Table  # the same, as far as others can be trusted to heed them
    occupancies: Occupancies  # the one prediction
    paces: Rows[Pace]  # by track
    trails: Trails
    stance: Stance
    watched_s: float  # how long the car has been watching the traffic
    backing: float  # its speed backwards [m/s]
    sharpest_turn: float  # that its rear axle can make [1/m]
    turns_back: bool  # whether its route asks it to turn round
    fastest_oncoming: float  # that it has lately seen [m/s]

    def __post_init__(self) -> None:
        car, rules, lanelet = self.car, self.settings.rules, self.place.lanelet
        self.speed, self.length = car.speed, 2 * car.half_length  # [m/s], [m]
        self.speed_limit = self.road.lanelets[lanelet].speed_limit  # [m/s]
        firm = max(rules.firm_braking_mps2, rules.comfortable_braking_mps2)
        # The distances that the car needs to stop [m].
        self.easy_stop = car.speed * (_EASING_IN_S + car.speed / 2 / rules.comfortable_braking_mps2)
        self.firm_stop = car.speed * (_BITING_S + car.speed / 2 / firm)
        reach = _LEAST_REACH_M + _REACH_S * car.speed + 1.5 * self.easy_stop
        sizes = -float(self.place.position) - car.half_length, reach, self.length
        given = self.road.tables, *self.road.conflicts[:2], self.guides, lanelet, sizes
        ways, counts, lines, self.zones, crossings = read_ahead(*given)
        self.ways: list[Rows[Leg]] = [ways[way, :legs] for way, legs in enumerate(counts.tolist())]
        self.lines: list[Line] = [*map(Line._make, lines.tolist())]
        self.crossings: list[Crossing] = [*map(Crossing._make, crossings.tolist())]
        self.steps = self.ladder[0].limits.dynamics.steps
        self.path_length = self.reach(self.ladder[0].limits)
        self._predicted = {self.steps: prolonged(self.occupancies, self.road.tables, self.steps)}
        self.lane_costs: dict[int, float] = {}  # by lanelet, as they are worked out
        self.obstruction = self._slow_obstruction() if self.stance.held_by else None
        if self.stance.held_by:
            self.ladder = with_standstill_gap(self.ladder, self._standstill_gap())

    @cached_property
    def in_lanes(self) -> Rows[InLane]:
        tracks, boxes = self.occupancies.tracks, self.occupancies.boxes
        return cast("Rows[InLane]", list_in_lanes(self.road.tables, tracks, boxes, self.paces))

    @cached_property
    def survey(self) -> Survey:
        centre = (Path(*self.place[:2], moves=()),)
        ground = Ground.of(self.road.tables, self.guides, self.car, centre, SURVEYED_M)
        return survey(ground, self.occupancies, self.paces)

    @cached_property
    def pursuer(self) -> Pursuer:
        tracks, boxes = self.occupancies.tracks, self.occupancies.boxes
        return Pursuer(*find_pursuer(tracks, boxes, self.paces, self.car))

    @cached_property
    def siren(self) -> Extent | None:
        """An emergency vehicle that comes up from behind, until it is past."""
        if Kind.EMERGENCY not in self.occupancies.tracks["kind"].tolist():
            return None
        heard = (one for one in reversed(self.survey.extents) if one.kind == Kind.EMERGENCY)
        near = (one for one in heard if -_EARSHOT_M < one.rear < self.car.half_length)
        return next((one for one in near if one.speed > STANDING_MPS), None)

    @cached_property
    def has_intruder(self) -> bool:
        """Whether the survey may show a vehicle that comes over the line. It costs far less."""
        return any_astride(
            self.road.tables, self.occupancies.tracks, self.occupancies.boxes, self.car
        )

    def predicted_to(self, steps: int) -> Occupancies:
        if steps not in self._predicted:
            longer = prolonged(self.occupancies, self.road.tables, steps)
            self._predicted[steps] = self.trails.likely(longer, slowing(self.paces))
        return self._predicted[steps]

    @cached_property
    def fastest_near(self) -> float:
        """The speed of the fastest road user near the car [m/s]."""
        now = self.occupancies.boxes[:, 0]
        is_near = np.hypot(now["x"] - self.car.x, now["y"] - self.car.y) < _NEAR_THE_CAR_M
        return float(np.hypot(now["vx"], now["vy"])[is_near].max(initial=0.0))

    def reach(self, limits: Limits) -> float:
        """How far the car can get within the horizon of `limits`, and from there brake [m]."""
        step_s, steps, accelerate, _, _ = limits.dynamics
        allowed = max(self.speed_limit, limits.speeds.flow)
        top = max(self.speed, min(self.speed + accelerate * step_s * steps, allowed))
        reach = top * step_s * steps + top**2 / (2 * limits.speeds.easy_brake)
        return min(max(reach, _SHORTEST_PATH_M), _LONGEST_PATH_M)

    def green_ahead(self) -> list[int]:
        """The numbers of the lines ahead whose light is green."""
        return [one.number for one in self.lines if self.lights.item(one.number) == Light.GREEN]

    def lane_from(self, lanelet: int) -> list[int]:
        """It, and the next few lanelets that the guides lead on to."""
        lane = [lanelet]
        while lane[-1] >= 0 and len(lane) < _MOST_IN_A_LANE:
            lane.append(self.guides["next"].item(lane[-1]))
        return lane

    def path_along(self, place: Place, changes: int = 0) -> Path:
        """From the car into the lane of `place`, to the offset that the user wishes."""
        return Path(place.lanelet, place.position, (Move(self.wishes.lane_offset),), changes)

    def next_line(self, after: float) -> float:
        """From the centre to the next stop line, or to a junction that ends past `after` [m]."""
        legs, front = self.ways[0].tolist(), self.car.half_length
        own = dict(legs)
        found = [line.distance for line in self.lines if line.lanelet in own]
        found = [distance for distance in found if distance > -front]
        for (lanelet, start), (_, end) in itertools.pairwise([*legs, (0, math.inf)]):
            if self.road.lanelets[lanelet].junction >= 0 and end + front > after:
                return float(min([*found, start]) + front)
        return min(found, default=math.inf) + front

    def _standstill_gap(self) -> float:
        """It closes up to get off a light's line, and stays back from what it must pass [m]."""
        usual, blocks = self.settings.decision.standstill_gap_m, self.obstruction
        if any(line.kind == LIGHT and line.distance < -self.car.half_length for line in self.lines):
            return min(usual, _CLOSED_UP_M)
        must_pass = (
            blocks
            and blocks.is_standing
            and not blocks.why_to_wait
            and blocks.front < self.survey.end
        )
        return usual + _RUN_UP_TO_PASS_M * bool(must_pass)

    def _slow_obstruction(self) -> Obstruction | None:
        """What holds the car up, if that is slow, and not just before a red light."""
        near = (line for line in self.lines if 0.0 < line.distance < _BEFORE_A_LIGHT_M)
        is_red = (self.lights.item(line.number) == Light.RED for line in near)
        if any(is_red) or not (found := self.holding_up()):
            return None
        share = _SLOW_BICYCLE if found.leader.kind == Kind.BICYCLE else _SLOW_VEHICLE
        return found if -STANDING_MPS < found.leader.speed < share * self.speed_limit else None

    def holding_up(self, alone: bool = False) -> Obstruction | None:
        """Those that the car is behind or beside; unless `alone`, with all close ahead of them."""
        known, half_width, extents = self.stance.held_by, self.car.half_width, self.survey.extents
        is_pressed = self.stance.hindered_s >= PASS_TIGHTLY_S or self.stance.is_committed
        is_there_to_stay = any(one.id in known and self._is_no_traffic(one) for one in extents)
        room = _TIGHT_RETURN_M if is_pressed or is_there_to_stay else ROOM_TO_RETURN_M
        found = find_obstruction(extents, known, half_width, -math.inf if alone else room)
        if not found or found.why_to_wait:
            return found
        steady_s, found = found.leader.steady_s, found._replace(is_there_to_stay=is_there_to_stay)
        may_queue = not (
            is_there_to_stay or (found.is_standing and steady_s > _BROKEN_DOWN_AT_A_LINE_S)
        )
        if (
            may_queue
            and self.next_line(found.front) - found.front < self.length + SHORTEST_RETURN_M
        ):
            return found._replace(why_to_wait=QUEUE)
        if found.front + 2 * SHORTEST_RETURN_M > self.settings.decision.sight_m:
            return found._replace(why_to_wait="what lies beyond it is out of sight")
        is_pause = steady_s < _PAUSE_S.get(found.leader.kind, _USUAL_PAUSE_S)
        return found._replace(why_to_wait="it may move on") if is_pause else found

    def _is_no_traffic(self, other: Extent) -> bool:
        """Whether it stands as none does who only waits: well aside, or with flashing lights."""
        is_aside = (
            abs(other.left + other.right) / 2 > _PARKED_ASIDE_M and other.kind != Kind.BICYCLE
        )
        return other.speed < STANDING_MPS and (
            is_aside or other.kind in (Kind.SCENERY, Kind.EMERGENCY)
        )
