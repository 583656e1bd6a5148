"""The decision in closed loop (section V-B): read the scene, apply the rules, propose, choose."""

import math
from collections.abc import Callable

from carla_agent._behaviour import ladder, patience
from carla_agent._behaviour.arbiter import Arbiter
from carla_agent._behaviour.decision import Choice
from carla_agent._behaviour.manoeuvres.change_lane import change_lane
from carla_agent._behaviour.manoeuvres.keep_lane import keep_lane
from carla_agent._behaviour.manoeuvres.pass_by import pass_by
from carla_agent._behaviour.proposal import Manoeuvre
from carla_agent._behaviour.rehearsal import rehearse
from carla_agent._behaviour.rules.constraints import Constraints, Rule
from carla_agent._behaviour.rules.junctions import Junctions
from carla_agent._behaviour.rules.last_chance import LastChance
from carla_agent._behaviour.rules.lights import Lights
from carla_agent._behaviour.rules.stop_signs import StopSigns
from carla_agent._behaviour.scene.ahead import empty_ahead
from carla_agent._behaviour.scene.scene import Scene, Wishes
from carla_agent._behaviour.scene.traffic import Pace, note_paces
from carla_agent._core.observation import Observation, Vehicle
from carla_agent._core.records import empty
from carla_agent._core.settings.drive import Settings
from carla_agent._navigation.route import Guidance
from carla_agent._navigation.waypoints import half_width_at
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach.problem import Car
from carla_agent._road.network import Place, RoadNetwork

RULES: list[Callable[[], Rule]] = [Lights, StopSigns, Junctions, LastChance]
MANOEUVRES: list[Manoeuvre] = [keep_lane, change_lane, pass_by]

_FORGET_S = 2.0  # after a longer pause, or if time runs back, all is met afresh
_INSIDE_LANE_M = (
    0.3  # with its centre over the marking, the car would take the next lane for its own
)


class Behaviour:
    """Each drive needs its own."""

    def __init__(self, road: RoadNetwork, vehicle: Vehicle, settings: Settings) -> None:
        rungs = ladder.in_traffic(settings.decision, settings.cycle.step_s, settings.cycle.steps)
        self._road, self._vehicle, self._settings, self._ladder = road, vehicle, settings, rungs
        self._ahead, self._time, self._slip = empty_ahead(), -math.inf, 0.0
        self.is_gridlocked = False  # for one cycle, each time that the car has waited too long

    def choose(
        self, seen: Observation, guidance: Guidance, others: Occupancies, wishes: Wishes
    ) -> Choice:
        scene = self.read(seen, guidance, others, wishes)
        choice = self.arbiter.choose(scene, self.apply_rules(scene))
        waits = scene.stance.waited_s, self.arbiter.stance.waited_s
        self.is_gridlocked = (
            waits[0] // patience.TURN_ELSEWHERE_S < waits[1] // patience.TURN_ELSEWHERE_S
        )
        return choice

    def warm_up(self, seen: Observation, guidance: Guidance, others: Occupancies) -> None:
        rehearse(self.read(seen, guidance, others, Wishes()))

    def read(
        self, seen: Observation, guidance: Guidance, others: Occupancies, wishes: Wishes
    ) -> Scene:
        """Of other road users, only the prediction is read."""
        ego, vehicle, place = seen.ego, self._vehicle, guidance.place
        elapsed_s, self._time = float(seen.time - self._time), seen.time
        if not 0.0 <= elapsed_s <= _FORGET_S:
            self._rules, self.arbiter = [make() for make in RULES], Arbiter(MANOEUVRES)
            self._paces, elapsed_s = empty(Pace, 0), 0.0
        before, self._paces = self._paces, empty(Pace, len(others.tracks))
        note_paces(others.tracks, others.boxes, before, elapsed_s, self._paces)
        if wishes.lane_offset:
            within = Place(
                place.lanelet, min(max(place.position, 0.0), self._road.length(place.lanelet))
            )
            most = max(half_width_at(self._road, within) - _INSIDE_LANE_M, 0.0)
            wishes = wishes._replace(lane_offset=min(max(wishes.lane_offset, -most), most))
        car = Car.of(ego, vehicle, self._slip, wishes.speed_cap)
        self._slip = car.slip
        now = (
            seen.time,
            elapsed_s,
            car,
            place,
            guidance.guides,
            seen.lights,
            others,
            self._paces,
            wishes,
        )
        return Scene(
            self._road, self._settings, self._ladder, *now, self.arbiter.stance, self._ahead
        )

    def apply_rules(self, scene: Scene) -> Constraints:
        constraints = Constraints(scene)
        for rule in self._rules:
            rule.apply(scene, constraints)
        return constraints
