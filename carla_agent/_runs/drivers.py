"""Who drives: our agent or a user's, with a guard round each stage that was named."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from carla_agent._agent import Agent
from carla_agent._behaviour.decision import Decision
from carla_agent._core.arrays import Table
from carla_agent._core.checked_command import as_command
from carla_agent._core.errors import InputError
from carla_agent._core.observation import Command, Observation, Vehicle, copy_of
from carla_agent._core.settings.drive import CycleSettings, Settings
from carla_agent._navigation.route import Route
from carla_agent._prediction.checked_predictor import what_is_wrong
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.plug_in import PlugIn
from carla_agent._tracking.blank import BlankPlans
from carla_agent._tracking.check import WELL_FORMED, is_well_formed
from carla_agent._tracking.plan import Plan
from carla_agent._tracking.planner import Failure, Start


def make_driver(
    road: RoadNetwork,
    vehicle: Vehicle,
    route: Route,
    settings: Settings,
    plug_ins: Sequence[PlugIn],
    **given: Any,
) -> "Agent | OwnAgent":
    """`given` may hold a `predictor` and a `planner` that are made already."""
    parts = {"road": road, "vehicle": vehicle, "route": route, "settings": settings}
    named = {plug_in.stage: plug_in for plug_in in plug_ins}
    stages = {stage: made for stage, made in given.items() if made is not None}
    for stage in named.keys() - {"agent"}:
        stages[stage] = _OwnStage(named[stage], named[stage].make(parts), settings.cycle)
    if "agent" in named:
        return OwnAgent(named["agent"], named["agent"].make(parts, **stages), settings.cycle)
    return Agent(road, vehicle, route, settings, **stages)


class OwnAgent:
    """A user's agent. If it shows no `plan` like ours, blank ones mark the run's cycles."""

    def __init__(self, plug_in: PlugIn, agent: Any, cycle: CycleSettings) -> None:
        self._plug_in, self._agent = plug_in, agent
        self._blank = BlankPlans(f"driven by {plug_in.name}", cycle)
        self.plan: Plan | None = None

    def warm_up(self, observation: Observation) -> None:
        with self._plug_in.running("in warm_up"):
            if hasattr(self._agent, "warm_up"):
                self._agent.warm_up(copy_of(observation))

    def step(self, observation: Observation) -> Command:
        when, own = _when(observation.time), copy_of(observation)
        with self._plug_in.running(when):
            began = time.perf_counter()
            result = self._agent.step(own)
            spent_ms = 1000 * (time.perf_counter() - began)
            plan = getattr(self._agent, "plan", None)
        self.plan = plan if isinstance(plan, Plan) else self._blank.at(observation.time, spent_ms)
        try:
            return as_command(result, "its command")
        except InputError as error:
            raise self._plug_in.failure(f"failed {when}: {error}") from None


class _OwnStage:
    """A predictor or a planner, whose first fault ends the drive."""

    def __init__(self, plug_in: PlugIn, stage: Any, cycle: CycleSettings) -> None:
        self._plug_in, self._stage, self._cycle = plug_in, stage, cycle

    def predict(self, observation: Observation) -> Occupancies:
        with self._plug_in.running(when := _when(observation.time)):
            result: Occupancies = self._stage.predict(copy_of(observation))
        if wanted := what_is_wrong(result, self._cycle):
            raise self._plug_in.failure(f"failed {when}: predict must return {wanted}")
        return result

    def plan(self, start: Start, decision: Decision, occupancies: Occupancies) -> Table | Failure:
        with self._plug_in.running(when := _when(start.time)):
            result = self._stage.plan(start, decision, occupancies)
        if isinstance(result, Failure):
            return result
        if not is_well_formed(result, occupancies.step_s):
            raise self._plug_in.failure(f"failed {when}: plan must return {WELL_FORMED}")
        return np.array(result)  # it may write over its own while a plan still holds this one


def _when(time_s: float) -> str:
    return f"at {time_s:.2f} s"
