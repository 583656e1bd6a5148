"""One drive, from its options to a finished run folder."""

import contextlib
import gc
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from carla_agent._core.errors import InputError, PlugInError, WorldError
from carla_agent._core.world_names import UNKNOWN_SERVER
from carla_agent._io.maps import town_name
from carla_agent._io.run_folder.frame import OFFENCES, Setup, Stage
from carla_agent._io.run_folder.summary import Outcome, Summary, made_with
from carla_agent._io.run_folder.writer import RunWriter, check_free, write_empty_run
from carla_agent._prediction.predictor import Predictor
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.interrupts import Interrupts, handling_interrupts
from carla_agent._runs.loop import ClosedLoop
from carla_agent._runs.options import DriveOptions, Job
from carla_agent._runs.plug_in import check_together, name_of
from carla_agent._runs.staging import make_world, route_of, scene_of, setup_of, warn_of_another_map
from carla_agent._runs.watcher import Watcher
from carla_agent._tracking.planner import Planner
from carla_agent._worlds.protocol import World


def drive(
    options: DriveOptions,
    out: str | Path,
    *,
    predictor: Predictor | None = None,
    planner: Planner | None = None,
) -> Summary:
    """Drive, write the run folder `out`, and return its summary.

    Bad input raises InputError and leaves no folder. Ctrl-C and SIGTERM (KeyboardInterrupt), a
    failed server (WorldError) and any other exception are raised once the folder is whole.
    """
    return Drive(options.read(), Path(out), predictor=predictor, planner=planner).run()


class Drive:
    """The steps of `drive`. `road` spares loading the embedded world's map again."""

    def __init__(
        self,
        job: Job,
        out: Path,
        watchers: Sequence[Watcher] = (),
        *,
        road: RoadNetwork | None = None,
        predictor: Predictor | None = None,
        planner: Planner | None = None,
    ) -> None:
        self._job, self._out, self._watchers, self._road = job, out, watchers, road
        given = {"predictor": predictor, "planner": planner}
        self._given: dict[str, Any] = {key: own for key, own in given.items() if own is not None}
        if twice := self._given.keys() & job.stages:
            raise InputError(f"The {min(twice)} is given by name and as an object. Drop one.")
        if self._given:
            check_together(job.plug_ins, self._given)
        self._loop: ClosedLoop | None = None
        self._writer: RunWriter | None = None
        self._setup_time_s, self._server = 0.0, UNKNOWN_SERVER

    def run(self) -> Summary:
        with handling_interrupts() as interrupts, contextlib.ExitStack() as closing:
            for watcher in self._watchers:
                closing.callback(watcher.close)
            try:
                outcome, message = self._drive(closing, interrupts)
            except BaseException as error:
                interrupts.hold_back()
                if self._writer or not isinstance(error, InputError):
                    with contextlib.suppress(OSError, InputError):  # the first error says more
                        self._finish(*ending_of(error))
                raise
            return self._finish(outcome, message)

    def _drive(self, closing: contextlib.ExitStack, interrupts: Interrupts) -> tuple[Outcome, str]:
        began = time.perf_counter()
        check_free(self._out)
        world = self._make_world()
        closing.callback(world.close)
        self._server = world.server
        setup, self._loop = self._start(world)
        interrupts.hold_back()
        self._writer = RunWriter(self._out, setup, self._job.options.command())
        for watcher in self._watchers:
            watcher.begin(setup, world)
        gc.freeze()  # a full collection of the compiler's objects would stall a cycle for 0.1 s
        closing.callback(gc.unfreeze)
        self._setup_time_s = time.perf_counter() - began

        referee = self._loop.referee
        for frame in self._loop:
            self._writer.add(frame)
            going_on = [watcher.see(frame) for watcher in self._watchers]
            if interrupts.pending or not all(going_on):
                break
        return (referee.outcome, referee.message) if referee.outcome else ("interrupted", "")

    def _make_world(self) -> World:
        return make_world(self._job, self._road)

    def _start(self, world: World) -> tuple[Setup, ClosedLoop]:
        job = self._job
        warn_of_another_map(job)
        route = route_of(job, world.road)
        scene = scene_of(job, world.road, route)
        loop = ClosedLoop(world, route, scene, job.settings, plug_ins=job.plug_ins, **self._given)
        given = {stage: Stage(name_of(own)) for stage, own in self._given.items()}
        return setup_of(job, world, route, **given), loop

    def _finish(self, outcome: Outcome, message: str) -> Summary:
        if self._writer is None or self._loop is None:
            return write_failed_start(self._job, self._out, outcome, message, self._server)
        score = self._loop.referee.score
        return self._writer.finish(outcome, message, score=score, setup_time_s=self._setup_time_s)


def ending_of(error: BaseException) -> tuple[Outcome, str]:
    """The outcome and the message of a drive that an exception ended."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", ""
    if isinstance(error, InputError | PlugInError | WorldError | OSError):
        return "error", str(error)
    return "error", f"{type(error).__name__}: {error}"


def write_failed_start(
    job: Job, out: Path, outcome: Outcome, message: str, server: str = UNKNOWN_SERVER
) -> Summary:
    """Write the folder of a drive that has no tick to show."""
    summary = Summary(
        complete=True,
        outcome=outcome,
        message=message,
        world="embedded" if job.options.carla is None else "carla",
        server="" if job.options.carla is None else server,
        map=town_name(job.map),
        route=job.request.name,
        seed=job.options.seed,
        route_length_m=0.0,
        horizon_s=job.settings.cycle.horizon_s,
        replan_s=job.settings.cycle.replan_s,
        judged=OFFENCES,
        command=job.options.command(),
        **made_with(job.stages),
    )
    write_empty_run(out, summary, job.settings.model_dump(mode="json"))
    return summary
