"""The agent: predict, decide and track every cycle, and control at every tick."""

import logging
import math
from time import perf_counter

import numpy as np

from carla_agent._behaviour.behaviour import Behaviour
from carla_agent._behaviour.decision import NO_CORRIDOR
from carla_agent._behaviour.explanation import explain
from carla_agent._behaviour.reasons import Caption
from carla_agent._behaviour.scene.scene import Wishes
from carla_agent._control.controller import Controller
from carla_agent._core.arrays import copied
from carla_agent._core.checked_command import as_command
from carla_agent._core.checked_observation import ObservationCheck, check_tables
from carla_agent._core.errors import PlugInError
from carla_agent._core.observation import (
    ROAD_USER,
    Command,
    Light,
    Observation,
    UnusableError,
    Vehicle,
)
from carla_agent._core.settings.drive import Settings
from carla_agent._core.settings.means import within_means
from carla_agent._navigation.navigator import Navigator
from carla_agent._navigation.route import Guidance, Route
from carla_agent._prediction.checked_predictor import CheckedPredictor
from carla_agent._prediction.predictor import ConstantVelocity, Predictor
from carla_agent._prediction.surprise import is_surprising
from carla_agent._prediction.unseen import Unseen
from carla_agent._road.bends import turning_radius
from carla_agent._road.network import RoadNetwork
from carla_agent._tracking.last_resort import ERROR, last_resort
from carla_agent._tracking.plan import Plan, Timings
from carla_agent._tracking.planner import Planner
from carla_agent._tracking.tracker import Tracker

_log = logging.getLogger("carla_agent")


class Agent:
    """Drives one vehicle along a route. Call `step` at every tick of any world.

    `predictor` and `planner` replace the built-in ones.
    """

    def __init__(
        self,
        road: RoadNetwork,
        vehicle: Vehicle,
        route: Route,
        settings: Settings | None = None,
        *,
        predictor: Predictor | None = None,
        planner: Planner | None = None,
    ) -> None:
        self.speed_cap = math.inf  # on top of the road's limits [m/s]
        self.lane_offset = 0.0  # to the left of the lane's centre [m]
        self.stops_at_signs = self.may_reverse = True
        self._road, self._vehicle = road, vehicle
        self._settings = settings = within_means(settings or Settings())
        self._own_predictor = CheckedPredictor(predictor, settings.cycle) if predictor else None
        self._tracker = Tracker(vehicle, settings.tracking, settings.cycle.step_s, planner)
        self._check = ObservationCheck()
        self._begin(route)

    def step(self, observation: Observation, applied: Command | None = None) -> Command:
        """The command for this tick. `plan` is renewed first, if that is due.

        `applied` is what drove the car since the last tick, if that may not have been our command.
        """
        check_tables(observation, len(self._road.stop_lines))
        applied = None if applied is None else as_command(applied, "`applied`")
        try:
            observation = self._check.sound(observation)
            self._controller.observe(observation.time, observation.ego, applied)
            guidance = self.navigator.update(observation.ego)
            if self._is_due(observation):
                self._follow(self._cycle(observation, guidance))
                if self._behaviour.is_gridlocked:
                    self.navigator.turn_elsewhere(observation.ego)
                if street := self._behaviour.closed_street:
                    self.navigator.turn_back(street[0], street[1:])
        except PlugInError:
            raise
        except Exception as error:  # a moving car needs a command, whatever went wrong
            self._stop_after(error)
        return self._controller.command()

    def _is_due(self, observation: Observation) -> bool:
        cycle = self._settings.cycle
        if cycle.is_due(observation.time - self._planned_at):
            return True
        return cycle.replan_on_surprise and self._is_surprised(observation)

    def _is_surprised(self, observation: Observation) -> bool:
        ego, users = observation.ego, np.ascontiguousarray(observation.road_users)
        if self._green and any(observation.lights.item(n) == Light.RED for n in self._green):
            return True
        return is_surprising(users, self._expected, *map(float, (ego.x, ego.y, ego.yaw, ego.speed)))

    def _cycle(self, observation: Observation, guidance: Guidance) -> Plan:
        self._expected = copied(observation.road_users)
        began = perf_counter()
        occupancies = self._predictor.predict(self._as_expected(observation))
        predicted = perf_counter()
        asked = float(self.speed_cap), float(self.lane_offset), self.stops_at_signs
        wishes = Wishes(*asked, self.may_reverse and self._controller.may_reverse)
        choice = self._behaviour.decide(observation, guidance, occupancies, wishes)
        decided, occupancies = perf_counter(), choice.scene.occupancies
        self._green = choice.scene.green_ahead()
        decision = explain(choice, self._caption)
        explained, expected = perf_counter(), choice.best.proposal.expects(occupancies)
        trajectory, status = self._tracker.track(self._controller.start(), decision, expected)
        ended = perf_counter()
        spans = (predicted - began, decided - predicted, ended - explained, ended - began)
        timings = Timings(*(1000 * span for span in spans))
        return Plan(observation.time, occupancies, decision, trajectory, status, timings)

    def _as_expected(self, seen: Observation) -> Observation:
        """With what the traffic has been seen to do. A user's own predictor gets it as it is."""
        if self._own_predictor:
            return seen
        lights = self._behaviour.watch.red_runners.obeyed(seen.time, seen.lights)
        return Observation(seen.time, seen.ego, self._unseen.with_expected(seen), lights)

    def set_route(self, route: Route) -> None:
        """Follow another route from the next tick on. What was learnt of the car is kept."""
        radius = turning_radius(self._vehicle, self._settings.tracking)
        self.navigator = Navigator(self._road, route, radius)
        self._planned_at = -math.inf

    def warm_up(self, observation: Observation) -> None:
        """Compile and load all that a drive needs, by a rehearsal that is then forgotten.

        Call it before the first `step`, with the first observation. Unlike `step`, it lets an
        exception out, so that a broken predictor or planner shows before the car moves.
        """
        check_tables(observation, len(self._road.stop_lines))
        observation = self._check.sound(observation)
        route, ego = self.navigator.route, observation.ego
        self._controller.observe(observation.time, ego)
        guidance = self.navigator.update(ego)
        self._is_surprised(observation)
        self._behaviour.warm_up(observation, guidance)
        plan = self._cycle(observation, guidance)  # last, as another process may be compiling it
        self._tracker.warm_up(self._controller.start(), plan.decision, plan.occupancies)
        self._begin(route)

    def _begin(self, route: Route) -> None:
        """Make anew each stage that remembers something."""
        road, vehicle, settings = self._road, self._vehicle, self._settings
        grid = settings.cycle.step_s, settings.cycle.steps
        self.plan: Plan | None = None  # the latest; a new object each cycle
        self._predictor = self._own_predictor or ConstantVelocity(road, settings.prediction, *grid)
        self._behaviour, self._caption = Behaviour(road, vehicle, settings), Caption()
        self._unseen = Unseen(road)
        self._controller = Controller(vehicle, settings)
        self._expected = np.zeros(0, ROAD_USER)  # as the latest cycle saw them
        self._green = []  # the lines ahead that it saw green
        self._logged: set[type[Exception] | str] = set()
        self._check.forget()
        self.set_route(route)

    def _follow(self, plan: Plan) -> None:
        self.plan, self._planned_at = plan, plan.time
        emergency = plan.decision.status in (NO_CORRIDOR, ERROR)
        self._controller.follow(
            plan.trajectory, emergency, plan.decision.reference["ahead"].item(0)
        )

    def _stop_after(self, error: Exception) -> None:
        start, fallback = self._controller.start(), self._tracker.fallback
        kind = error.part if isinstance(error, UnusableError) else type(error)
        if kind not in self._logged:
            self._logged.add(kind)
            _log.error(
                "Planning failed at %.2f s; braking. %s", max(start.time, 0), error, exc_info=error
            )
        self._follow(last_resort(error, start, self.plan, fallback, self._settings.cycle))
