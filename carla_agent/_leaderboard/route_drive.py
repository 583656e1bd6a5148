"""One route of our agent under an evaluator, which owns the world and its clock."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from carla_agent._agent import Agent
from carla_agent._core.observation import Command, Observation, Vehicle
from carla_agent._core.settings.drive import Settings
from carla_agent._evaluation.referee.referee import Referee
from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._io.run_folder.writer import RunWriter
from carla_agent._navigation.dense_plan import route_along
from carla_agent._navigation.route import Route
from carla_agent._road.network import Pose, RoadNetwork
from carla_agent._runs.drive import ending_of

# The evaluator ends a route as the car passes its last percent, so the car is not to stop there.
_RUN_OUT_M = 80.0
_FINISH_M = 10.0  # the evaluator's own tolerance


class RouteDrive:
    """Drives along the evaluator's dense plan, and writes a run folder that our referee marks."""

    def __init__(
        self,
        road: RoadNetwork,
        vehicle: Vehicle,
        plan: Sequence[Pose],
        settings: Settings,
        first: Observation,
        out: Path,
        server: str,
    ) -> None:
        began = time.perf_counter()
        route = route_along(road, plan)
        self._length = route.length
        self._agent = Agent(road, vehicle, _run_out(road, route), settings)
        self._agent.warm_up(first)
        self._referee = Referee(road, route, vehicle, settings.run)
        stored = settings.model_dump(mode="json")
        setup = Setup("carla", road.name, "leaderboard", 0, road, route, vehicle, stored, server)
        self._writer = RunWriter(out, setup)
        self._setup_time_s = time.perf_counter() - began

    def step(self, observation: Observation) -> Command:
        referee, agent = self._referee, self._agent
        referee.watch(observation)
        command = agent.step(observation)
        assert agent.plan is not None
        frame = Frame(observation, command, agent.plan, referee.progress, referee.infractions)
        self._writer.add(frame)
        return command

    def finish(self, error: BaseException | None = None) -> None:
        """The score is the evaluator's to give, so the folder has none."""
        referee = self._referee
        if error:
            outcome, message = ending_of(error)
        elif self._length - referee.progress < _FINISH_M:
            outcome, message = "arrived", ""
        elif referee.outcome:
            outcome, message = referee.outcome, referee.message
        else:
            outcome, message = "interrupted", "the evaluator ended the route"
        self._writer.finish(outcome, message, setup_time_s=self._setup_time_s)


def _run_out(road: RoadNetwork, route: Route) -> Route:
    """The route, and on past its end by the straightest way, as far as there is one."""
    lanelets, lanes = list(route.lanelets), road.tables.lanes
    end = route.end + _RUN_OUT_M
    while end > road.length(last := lanelets[-1]) and lanes[last]["successor_count"]:
        end -= road.length(last)
        lanelets.append(int(road.tables.links[lanes[last]["first_successor"]]))
    missing = max(end - road.length(lanelets[-1]), 0.0)
    length = route.length + _RUN_OUT_M - missing
    return replace(route, lanelets=tuple(lanelets), end=end - missing, length=length)
