"""The decision in closed loop (section V-B): read the scene, apply the rules, propose, choose."""

import math
from collections.abc import Callable

from carla_agent._behaviour import ladder, patience
from carla_agent._behaviour.arbiter import Arbiter, Choice
from carla_agent._behaviour.manoeuvres.change_lane import change_lane
from carla_agent._behaviour.manoeuvres.escape import escape
from carla_agent._behaviour.manoeuvres.keep_ahead import keep_ahead
from carla_agent._behaviour.manoeuvres.keep_lane import keep_lane
from carla_agent._behaviour.manoeuvres.make_room import make_room
from carla_agent._behaviour.manoeuvres.merge import merge
from carla_agent._behaviour.manoeuvres.pass_by import pass_by
from carla_agent._behaviour.manoeuvres.shunt import back_up, turn_round
from carla_agent._behaviour.manoeuvres.take_gap import take_gap
from carla_agent._behaviour.proposal import Manoeuvre
from carla_agent._behaviour.rehearsal import rehearse
from carla_agent._behaviour.rules.constraints import Constraints, Rule
from carla_agent._behaviour.rules.junctions import Junctions
from carla_agent._behaviour.rules.last_chance import LastChance
from carla_agent._behaviour.rules.lights import Lights
from carla_agent._behaviour.rules.stop_signs import StopSigns
from carla_agent._behaviour.scene.blockage import slow_obstruction, standstill_gap
from carla_agent._behaviour.scene.closed_street import closed_street
from carla_agent._behaviour.scene.red_runners import RUNNING_MPS, line_being_run
from carla_agent._behaviour.scene.scene import Scene, Wishes
from carla_agent._behaviour.scene.watch import Watch
from carla_agent._core.observation import Observation, Vehicle
from carla_agent._core.settings.drive import Settings
from carla_agent._navigation.route import Guidance
from carla_agent._navigation.waypoints import half_width_at
from carla_agent._prediction.occupancy import Occupancies, nobody
from carla_agent._reach.problem import Car
from carla_agent._road.bends import steering_lock
from carla_agent._road.network import Place, RoadNetwork

RULES: list[Callable[[], Rule]] = [Lights, StopSigns, Junctions, LastChance]
MANOEUVRES: list[Manoeuvre] = [
    keep_lane,
    change_lane,
    merge,
    take_gap,
    keep_ahead,
    pass_by,
    make_room,
    back_up,
    turn_round,
]
ESCAPES: list[Manoeuvre] = [escape]  # for when none of those has a corridor

_FORGET_S = 2.0  # after a longer pause, or if time runs back, all is met afresh
_INSIDE_LANE_M = 0.3  # with its centre over the marking, the car would be in the next lane


class Behaviour:
    """Each drive needs its own."""

    def __init__(self, road: RoadNetwork, vehicle: Vehicle, settings: Settings) -> None:
        grid = settings.cycle.step_s, settings.cycle.steps
        rungs = ladder.in_traffic(settings.decision, *grid, settings.rules.firm_braking_mps2)
        self._road, self._vehicle, self._settings, self._ladder = road, vehicle, settings, rungs
        self._time, self._slip = -math.inf, 0.0
        lock = steering_lock(vehicle, settings.tracking)
        self._sharpest_turn = math.tan(lock) / vehicle.wheelbase
        self.closed_street: list[Place] = []  # where it is closed, and the lane to turn into
        self.watch = Watch()
        self.is_gridlocked = False  # for one cycle, each time that the car has waited too long

    def decide(
        self, seen: Observation, way: Guidance, others: Occupancies, wishes: Wishes
    ) -> Choice:
        scene, price_s = self.read(seen, way, others, wishes), patience.TURN_ELSEWHERE_S
        choice = self.arbiter.choose(scene, self.apply_rules(scene))
        before_s, after_s = scene.stance.waited_s, self.arbiter.stance.waited_s
        is_due = before_s // price_s < after_s // price_s
        self.is_gridlocked = is_due and not self.watch.trails.shows_a_flow
        self.closed_street = closed_street(scene) if after_s >= patience.TURN_ROUND_S else []
        return choice

    def warm_up(self, seen: Observation, guidance: Guidance) -> None:
        step_s, steps = self._ladder[0].limits.dynamics[:2]
        rehearse(self.read(seen, guidance, nobody(step_s, steps), Wishes()))

    def read(self, seen: Observation, way: Guidance, others: Occupancies, wishes: Wishes) -> Scene:
        """Of other road users, only the prediction is read."""
        road, (lanelet, position, _) = self._road, way.place
        elapsed_s, self._time = float(seen.time - self._time), seen.time
        if not 0.0 <= elapsed_s <= _FORGET_S:
            self._rules, self.arbiter = [make() for make in RULES], Arbiter(MANOEUVRES, ESCAPES)
            self.watch, elapsed_s = Watch(), 0.0
        if wishes.lane_offset:
            within = Place(lanelet, min(max(position, 0.0), road.length(lanelet)))
            most = max(half_width_at(road, within) - _INSIDE_LANE_M, 0.0)
            wishes = wishes._replace(lane_offset=min(max(wishes.lane_offset, -most), most))
        car = Car.of(seen.ego, self._vehicle, self._slip, wishes.speed_cap)
        self._slip, stance, watch = car.slip, self.arbiter.stance, self.watch
        waits = stance.gives_way_to >= 0 or (stance.hindered_s > 0.5 and watch.trails.is_watching)
        others = watch.update(road.tables, others, car, elapsed_s, waits)
        now = seen.time, elapsed_s, car, way.place, way.guides, seen.lights, others, watch, stance
        shunting = max(-seen.ego.speed, 0.0), self._sharpest_turn, way.turns_back
        scene = Scene(road, self._settings, self._ladder, wishes, *now, *shunting)
        if stance.held_by:
            scene.obstruction = slow_obstruction(scene)
            scene.ladder = ladder.with_standstill_gap(self._ladder, standstill_gap(scene))
        if scene.crossings and watch.glance.fastest_near > RUNNING_MPS:
            fast = scene.in_lanes_from(RUNNING_MPS)
            run = line_being_run(road.tables, seen.lights, fast, others.boxes)
            watch.red_runners.note(seen.time, run)
        return scene

    def apply_rules(self, scene: Scene) -> Constraints:
        constraints = Constraints(scene)
        for rule in self._rules:
            rule.apply(scene, constraints)
        return constraints
