"""Drives what a campaign's folder still lacks."""

import contextlib
import logging
from collections.abc import Generator, Mapping
from pathlib import Path

from carla_agent._core.errors import InputError
from carla_agent._io.maps import is_map_file
from carla_agent._io.run_folder.reader import CURE
from carla_agent._io.run_folder.summary import Summary
from carla_agent._runs.campaign import store
from carla_agent._runs.campaign.cluster import on_cluster
from carla_agent._runs.campaign.local import on_local_pool
from carla_agent._runs.campaign.work import MapFile, Task
from carla_agent._runs.drive import load_road, route_of, scene_of
from carla_agent._runs.options import Job
from carla_agent._worlds.embedded.world import EmbeddedWorld

_log = logging.getLogger("carla_agent")


class Campaign:
    """A context that holds the folder `out`. `results` has the drives that are in it so far."""

    def __init__(self, jobs: Mapping[str, Job], out: Path) -> None:
        self.jobs, self.out = jobs, out
        self._first = next(iter(jobs.values()))
        self._summaries: dict[str, Summary | None] = {}
        self._claim = contextlib.ExitStack()

    def __enter__(self) -> "Campaign":
        self._check_input()
        self._map_file = MapFile.of(self._first.map)
        with contextlib.ExitStack() as stack:
            names = stack.enter_context(store.claimed(self.out, self.jobs, self._map_file))
            self._summaries = {name: self._kept(name) for name in names}
            self._claim = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._claim.close()

    @property
    def results(self) -> dict[str, Summary]:
        """By folder name, in the order in which they joined the campaign."""
        return {name: summary for name, summary in self._summaries.items() if summary}

    @property
    def left(self) -> dict[str, Job]:
        """The jobs that are still to be driven."""
        return {name: job for name, job in self.jobs.items() if not self._summaries[name]}

    def drive(
        self, workers: int | None = None, scheduler: str | None = None
    ) -> Generator[tuple[str, Summary], None, None]:
        """Yield each drive once its folder is in place. Closing the generator stops the workers."""
        tasks = [Task(name, job, self._map_file) for name, job in self.left.items()]
        if self._first.options.carla is not None:
            workers = 1  # a server holds one world
        if scheduler is None or not tasks:
            deliveries = on_local_pool(tasks, workers)
        else:
            deliveries = on_cluster(tasks, scheduler, workers)
        with contextlib.closing(deliveries):
            for delivery in deliveries:
                name = delivery.task.name
                self._summaries[name] = summary = store.keep(self.out, delivery)
                yield name, summary

    def _kept(self, name: str) -> Summary | None:
        """An error stays in the results, unless this command drives it again."""
        try:
            summary = store.stored_drive(self.out / name)
        except store.DamagedError as damage:
            fate = "driven again" if name in self.jobs else "left out of the results"
            _log.warning("%s is %s: %s", name, fate, str(damage).removesuffix(f" {CURE}"))
            return None
        return summary if store.is_done(summary) or name not in self.jobs else None

    def _check_input(self) -> None:
        """What no drive could start with fails at once. One bad route costs only its row."""
        if self._first.options.carla is not None and not is_map_file(self._first.map):
            return  # only the server has the map
        road = load_road(self._first)
        errors = []
        for job in {id(job.request): job for job in self.jobs.values()}.values():
            try:
                scene = scene_of(job, road, route_of(job, road))
                if job.options.carla is None:  # it knows how much traffic has room
                    EmbeddedWorld(road, job.settings.embedded).start(scene)
                return
            except InputError as error:
                errors.append(error)
        raise errors[0]
