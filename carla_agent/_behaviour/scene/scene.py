"""The situation of one cycle, as rules and manoeuvres read it."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

from carla_agent._behaviour.ladder import Rung
from carla_agent._behaviour.scene.ahead import Crossing, Line, read_ahead
from carla_agent._behaviour.scene.obstruction import (
    Obstruction,
)
from carla_agent._behaviour.scene.survey import Extent, Survey, survey
from carla_agent._behaviour.scene.traffic import InLane, list_in_lanes
from carla_agent._behaviour.scene.watch import Watch
from carla_agent._core.arrays import Table
from carla_agent._core.motion import STANDING_MPS
from carla_agent._core.observation import Kind, Light
from carla_agent._core.records import Rows
from carla_agent._core.settings.drive import Settings
from carla_agent._prediction.beyond import prolonged
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach.laying import Ground
from carla_agent._reach.limits import Limits
from carla_agent._reach.problem import Car, Move, Path
from carla_agent._reach.strips import Leg
from carla_agent._road.network import Place, RoadNetwork

SURVEYED_M = 200.0
SHORTEST_RETURN_M = 9.0  # from the next lane
QUEUE_S = 50.0  # nothing that waits for a light stands for longer
_SHORTEST_PATH_M, _LONGEST_PATH_M = 60.0, 400.0
_MOST_IN_A_LANE = 8
_EARSHOT_M = 80.0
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
    gives_way_to: int = -1  # the id of one that it waits for at a junction
    hindered_s: float = 0.0  # how long a better way than the one taken has had no corridor
    has_backed: bool = False  # at this place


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
    occupancies: Occupancies  # the one prediction
    watch: Watch
    stance: Stance
    backing: float  # the car's speed backwards [m/s]
    sharpest_turn: float  # that its rear axle can make [1/m]
    turns_back: bool  # whether its route asks it to turn round

    def __post_init__(self) -> None:
        car, rules, lanelet = self.car, self.settings.rules, self.place.lanelet
        self.paces, self.glance = self.watch.paces, self.watch.glance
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
        self.obstruction: Obstruction | None = None  # `blockage.py` finds it

    @cached_property
    def in_lanes(self) -> Rows[InLane]:
        return self.in_lanes_from(0.0)

    def in_lanes_from(self, speed: float) -> Rows[InLane]:
        """Only the vehicles that drive at least this fast [m/s]."""
        others = self.occupancies.tracks, self.occupancies.boxes, self.paces
        return cast("Rows[InLane]", list_in_lanes(self.road.tables, *others, speed))

    @cached_property
    def survey(self) -> Survey:
        centre = (Path(*self.place[:2], moves=()),)
        ground = Ground.of(self.road.tables, self.guides, self.car, centre, SURVEYED_M)
        return survey(ground, self.occupancies, self.paces)

    @cached_property
    def siren(self) -> Extent | None:
        """An emergency vehicle that comes up from behind, until it is past."""
        if not self.glance.sees_an_emergency:
            return None
        heard = (one for one in reversed(self.survey.extents) if one.kind == Kind.EMERGENCY)
        near = (one for one in heard if -_EARSHOT_M < one.rear < self.car.half_length)
        return next((one for one in near if one.speed > STANDING_MPS), None)

    def predicted_to(self, steps: int) -> Occupancies:
        if steps not in self._predicted:
            longer = prolonged(self.occupancies, self.road.tables, steps)
            self._predicted[steps] = self.watch.likely(longer)
        return self._predicted[steps]

    def reach(self, limits: Limits) -> float:
        """How far the car can get within the horizon of `limits`, and from there brake [m]."""
        step_s, steps, accelerate = limits.dynamics[:3]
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
