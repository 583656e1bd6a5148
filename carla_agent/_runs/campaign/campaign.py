"""Drives what a campaign's folder still lacks."""

import contextlib
from collections.abc import Generator, Mapping
from pathlib import Path

from carla_agent._errors import InputError
from carla_agent._inputs.maps import is_map_file, load_map
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._runs.campaign import store
from carla_agent._runs.campaign.cluster import on_cluster
from carla_agent._runs.campaign.pool import on_local_pool, usable_cores
from carla_agent._runs.campaign.work import MapFile, Task
from carla_agent._runs.folder.summary import Summary
from carla_agent._runs.options import Job


class Campaign:
    """A context that holds the folder `out`. `results` has the drives that are in it so far."""

    def __init__(self, jobs: Mapping[str, Job], out: Path) -> None:
        self.jobs, self.out = jobs, out
        self._first = next(iter(jobs.values()))
        self._summaries: dict[str, Summary] = {}
        self._claim = contextlib.ExitStack()

    def __enter__(self) -> "Campaign":
        self._check_input()
        self._map_file = MapFile.of(self._first.map)
        with contextlib.ExitStack() as stack:
            stack.enter_context(store.claimed(self.out, self.jobs, self._map_file))
            found = {name: store.finished(self.out / name) for name in self.jobs}
            self._summaries = {name: summary for name, summary in found.items() if summary}
            self._claim = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._claim.close()

    @property
    def results(self) -> dict[str, Summary]:
        """By folder name, in the order of the jobs."""
        return {name: self._summaries[name] for name in self.jobs if name in self._summaries}

    def drive(
        self, workers: int | None = None, scheduler: str | None = None
    ) -> Generator[tuple[str, Summary], None, None]:
        """Yield each drive once its folder is in place. Closing the generator stops the workers."""
        left = {name: job for name, job in self.jobs.items() if name not in self._summaries}
        tasks = [Task(name, job, self._map_file) for name, job in left.items()]
        if self._first.options.carla is not None:
            workers = 1  # a server holds one world
        if scheduler is None or not tasks:
            deliveries = on_local_pool(tasks, workers or usable_cores())
        else:
            deliveries = on_cluster(tasks, scheduler, workers)
        with contextlib.closing(deliveries):
            for delivery in deliveries:
                name = delivery.task.name
                self._summaries[name] = store.keep(self.out, delivery)
                yield name, self._summaries[name]

    def _check_input(self) -> None:
        """A bad map, or routes of which none fits it, fail at once. One bad route costs its row."""
        if self._first.options.carla is not None and not is_map_file(self._first.map):
            return  # only the server has the map
        planner, errors = RoutePlanner(load_map(self._first.map)), []
        for job in {id(job.request): job for job in self.jobs.values()}.values():
            try:
                job.request.plan(planner, job.options.seed)
                return
            except InputError as error:
                errors.append(error)
        raise errors[0]
