"""Drives what a campaign's folder still lacks."""

import contextlib
import logging
import time
from collections.abc import Generator, Mapping
from dataclasses import replace
from pathlib import Path

from carla_agent._core.errors import InputError
from carla_agent._evaluation.reports.campaign import campaign_report, results_table
from carla_agent._evaluation.reports.table import Table, render
from carla_agent._io.maps import is_map_file
from carla_agent._io.run_folder.reader import CURE
from carla_agent._io.run_folder.summary import Summary
from carla_agent._io.run_folder.writer import replace_file
from carla_agent._io.settings_file import earlier_defaults_in
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.campaign import store
from carla_agent._runs.campaign.cluster import on_cluster
from carla_agent._runs.campaign.jobs import campaign_jobs
from carla_agent._runs.campaign.local import on_local_pool
from carla_agent._runs.campaign.work import MapFile, Task
from carla_agent._runs.options import DriveOptions, Job
from carla_agent._runs.pool import check_workers
from carla_agent._runs.staging import load_road, route_of, scene_of
from carla_agent._worlds.embedded.world import EmbeddedWorld

_log = logging.getLogger("carla_agent")
_SAVE_EVERY_S = 5.0


def campaign(
    options: DriveOptions,
    out: str | Path,
    *,
    seeds: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Summary]:
    """Drive each route of `options` under `seeds` seeds, and return the summaries by run folder.

    It is the `campaign` command: a second call goes on where the first stopped, and a drive that
    fails costs only itself.
    """
    check_workers(workers)
    with Campaign(jobs_to_drive(options, Path(out), seeds), Path(out)) as driven:
        for _ in driven.drive(workers, scheduler):
            pass
        driven.save_report()
        return driven.results


def jobs_to_drive(options: DriveOptions, out: Path, seeds: int) -> dict[str, Job]:
    """Under the defaults that the campaign in `out` began with."""
    if earlier := earlier_defaults_in(store.binding_conditions(out), options.config, options.set):
        _log.warning("The campaign keeps the defaults that it began with: %s.", ", ".join(earlier))
        options = replace(options, set=(*earlier, *options.set))
    return campaign_jobs(options, seeds)


class Campaign:
    """A context that holds the folder `out`. `results` has the drives that are in it so far."""

    def __init__(self, jobs: Mapping[str, Job], out: Path) -> None:
        self.jobs, self.out = jobs, out
        self._first = next(iter(jobs.values()))
        self._summaries: dict[str, Summary | None] = {}
        self._claim = contextlib.ExitStack()

    def __enter__(self) -> "Campaign":
        self._check_input()
        self._map_files = {name: _packed(name) for name in {job.map for job in self.jobs.values()}}
        with contextlib.ExitStack() as stack:
            names = stack.enter_context(store.claimed(self.out, self.jobs, self._map_files))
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
        tasks = [Task(name, job, self._map_files[job.map]) for name, job in self.left.items()]
        if self._first.options.carla is not None:
            workers = 1  # a server holds one world
        if scheduler is None or not tasks:
            deliveries = on_local_pool(tasks, workers)
        else:
            deliveries = on_cluster(tasks, scheduler, workers)
        saved_at = 0.0
        with contextlib.ExitStack() as closing:
            closing.callback(self._save_results)
            for delivery in closing.enter_context(contextlib.closing(deliveries)):
                name = delivery.task.name
                self._summaries[name] = summary = store.keep(self.out, delivery)
                if time.monotonic() - saved_at > _SAVE_EVERY_S:
                    saved_at = time.monotonic()
                    self._save_results()
                yield name, summary

    def save_report(self) -> list[Table]:
        report = campaign_report({self.out / name: own for name, own in self.results.items()})
        replace_file(self.out / store.REPORT, render(report, "markdown").encode())
        return report

    def _save_results(self) -> None:
        replace_file(self.out / store.RESULTS, render(results_table(self.results), "csv").encode())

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
        errors, roads = [], dict[str, RoadNetwork]()
        for job in {id(job.request): job for job in self.jobs.values()}.values():
            if job.options.carla is not None and not is_map_file(job.map):
                return  # only the server has the map
            try:
                road = roads[job.map] = roads.get(job.map) or load_road(job)
                scene = scene_of(job, road, route_of(job, road))
                if job.options.carla is None:  # it knows how much traffic has room
                    EmbeddedWorld(road, job.settings.embedded).start(scene)
                return
            except InputError as error:
                errors.append(error)
        raise errors[0]


def _packed(map: str) -> MapFile | None:
    with contextlib.suppress(OSError):  # then its drives say why, and the others go on
        return MapFile.of(map)
    return None
