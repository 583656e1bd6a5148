"""One drive, from its options to a finished run folder."""

import contextlib
import gc
import logging
import time
from collections.abc import Sequence
from pathlib import Path

from carla_agent._core.errors import InputError, WorldError
from carla_agent._core.observation import Vehicle
from carla_agent._core.world_names import UNKNOWN_SERVER
from carla_agent._io.maps import load_map, town_name
from carla_agent._io.run_folder.frame import OFFENCES, Setup
from carla_agent._io.run_folder.summary import Outcome, Summary, processor, versions
from carla_agent._io.run_folder.writer import RunWriter, check_free, write_empty_run
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._navigation.route import Route
from carla_agent._prediction.predictor import Predictor
from carla_agent._road.bends import turning_radius
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.interrupts import Interrupts, handling_interrupts
from carla_agent._runs.loop import ClosedLoop
from carla_agent._runs.options import DriveOptions, Job, Server
from carla_agent._runs.watcher import Watcher
from carla_agent._tracking.planner import Planner
from carla_agent._worlds.crowd import suitable_traffic
from carla_agent._worlds.protocol import Scene, World

_log = logging.getLogger("carla_agent")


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
        self._predictor, self._planner = predictor, planner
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
        job, source = self._job, str(self._job.map_copy or self._job.map)
        if job.options.carla is not None:
            from carla_agent._worlds.carla.world import CarlaWorld

            return CarlaWorld(*Server.parse(job.options.carla), source, job.settings.carla)
        from carla_agent._worlds.embedded.world import EmbeddedWorld

        return EmbeddedWorld(self._road or load_road(job), job.settings.embedded)

    def _start(self, world: World) -> tuple[Setup, ClosedLoop]:
        options, request, settings = self._job.options, self._job.request, self._job.settings
        town = town_name(self._job.map)
        if request.map and town_name(request.map).lower() != town.lower():
            _log.warning("The route was made for %s, and is driven on %s.", request.map, town)
        route = route_of(self._job, world.road)
        scene = scene_of(self._job, world.road, route)
        loop = ClosedLoop(
            world, route, scene, settings, predictor=self._predictor, planner=self._planner
        )
        names = world.name, town, request.name, options.seed
        stored = settings.model_dump(mode="json")
        return Setup(*names, world.road, route, world.vehicle, stored, world.server), loop

    def _finish(self, outcome: Outcome, message: str) -> Summary:
        if self._writer is None or self._loop is None:
            return write_failed_start(self._job, self._out, outcome, message, self._server)
        score = self._loop.referee.score
        return self._writer.finish(outcome, message, score=score, setup_time_s=self._setup_time_s)


def load_road(job: Job) -> RoadNetwork:
    """If the map is the route's own, a fault in it also names the route's file."""
    try:
        return load_map(job.map)
    except InputError as error:
        if job.options.map:
            raise
        raise InputError(f"{job.options.route}: {error}") from None


def route_of(job: Job, road: RoadNetwork) -> Route:
    """For the usual car: a server's is known only once it stands on the route."""
    radius = turning_radius(Vehicle(), job.settings.tracking)
    return job.request.plan(RoutePlanner(road, turning_radius=radius), job.options.seed)


def scene_of(job: Job, road: RoadNetwork, route: Route) -> Scene:
    """What the world starts with."""
    job.request.check_start(road.pose(route.lanelets[0], route.start))
    traffic, may_be_fewer = job.options.traffic, job.options.traffic_may_be_fewer
    if may_be_fewer:
        traffic = min(traffic, suitable_traffic(road))
    others = traffic, job.options.walkers, job.request.actors, may_be_fewer
    return Scene(route.lanelets[0], route.start, job.options.seed, *others)


def ending_of(error: BaseException) -> tuple[Outcome, str]:
    """The outcome and the message of a drive that an exception ended."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", ""
    if isinstance(error, InputError | WorldError | OSError):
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
        versions=versions(),
        processor=processor(),
    )
    write_empty_run(out, summary, job.settings.model_dump(mode="json"))
    return summary
