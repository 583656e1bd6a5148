"""One episode: a drive whose commands come from outside, and that ends at its first infraction."""

from pathlib import Path

from carla_agent._core.observation import Command
from carla_agent._evaluation.referee.referee import Referee
from carla_agent._io.run_folder.frame import Frame, Stage
from carla_agent._io.run_folder.summary import Outcome
from carla_agent._io.run_folder.writer import RunWriter
from carla_agent._learning.expert import riding_along
from carla_agent._navigation.route import Route
from carla_agent._runs.options import Job
from carla_agent._runs.output import unused_folder
from carla_agent._runs.staging import scene_of, setup_of
from carla_agent._tracking.blank import BlankPlans
from carla_agent._worlds.protocol import Snapshot, World

_DRIVER = Stage("carla_agent.gym")  # how a run records whoever gave the actions


class Episode:
    """Making one starts the world. With `out`, its first step makes a run folder in there."""

    def __init__(
        self, job: Job, world: World, route: Route, with_expert: bool, out: Path | None
    ) -> None:
        first = world.start(scene_of(job, world.road, route))
        self.setup = setup = setup_of(job, world, route, agent=_DRIVER)
        self.referee = Referee(world.road, route, world.vehicle, job.settings.run)
        self.label: Command | None = None  # the expert's, for this tick
        self.folder: Path | None = None
        self.world, self._applied = world, Command()
        self._wanted_folder = out and out / f"{job.label}-seed{job.options.seed}"
        self._writer: RunWriter | None = None
        self._blank = BlankPlans("driven by a policy", job.settings.cycle)
        self._expert = None
        if with_expert:
            self._expert = riding_along(setup, job.settings, first.observation, job.plug_ins)
        self._take(first)

    @property
    def outcome(self) -> str:
        """Empty while it goes on; then its first infraction's kind, `arrived` or `timeout`."""
        referee = self.referee
        return referee.infractions[0].kind if referee.infractions else referee.outcome or ""

    @property
    def frame(self) -> Frame:
        """This tick, with the latest command."""
        plan = (self._expert and self._expert.plan) or self._blank.at(self._truth.time)
        referee = self.referee
        return Frame(self._truth, self._applied, plan, referee.progress, referee.infractions)

    def step(self, command: Command) -> None:
        self._applied = command
        if self._wanted_folder and not self.folder:
            self.folder = unused_folder(self._wanted_folder)
            self._writer = RunWriter(self.folder, self.setup)
        if self._writer:
            self._writer.add(self.frame)
        self._take(self.world.step(command))

    def finish(self, failure: tuple[Outcome, str] | None = None) -> None:
        """Make the run folder whole. `failure` is how an exception ended the episode."""
        writer, self._writer, referee = self._writer, None, self.referee
        if writer is None:
            return
        if not failure:  # else the tick is in already
            writer.add(self.frame)
        outcome, message = failure or (referee.outcome or "interrupted", referee.message)
        if outcome == "interrupted" and self.outcome:
            message = f"an episode ends at its first infraction: {self.outcome.replace('_', ' ')}"
        writer.finish(outcome, message, score=referee.score)

    def _take(self, snapshot: Snapshot) -> None:
        self.observation, self._truth = snapshot.observation, snapshot.truth
        self.referee.watch(snapshot.truth, snapshot.contacts)
        if self._expert:
            self.label = self._expert.step(snapshot.observation, self._applied)
