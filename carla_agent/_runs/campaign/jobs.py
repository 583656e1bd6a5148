"""Which drives a campaign is made of. Nothing here depends on who drives them, or when."""

import itertools
from dataclasses import replace
from pathlib import Path

from carla_agent._core.errors import InputError
from carla_agent._io import leaderboard
from carla_agent._io.maps import DEFAULT_MAP
from carla_agent._io.route_file import read_route
from carla_agent._io.route_request import RouteRequest
from carla_agent._io.settings_file import load_settings
from carla_agent._io.shipped import find_file
from carla_agent._io.text import read_text
from carla_agent._runs.options import DriveOptions, Job

MOST_DRIVES = 100_000


def campaign_jobs(options: DriveOptions, seeds: int = 1) -> dict[str, Job]:
    """Each route that `options` names under `seeds` seeds in a row, by its run folder's name.

    A Leaderboard file with no `route_id` stands for all its routes in the map's town, and the route
    `random` is another under each seed.
    """
    requests, settings = _requests(options), load_settings(options.config, options.set)
    if not 1 <= seeds * len(requests) <= MOST_DRIVES:
        raise InputError(
            f"A campaign has 1 to {MOST_DRIVES:,} drives, not {seeds * len(requests):,}. "
            "Change --routes or --seeds."
        )
    jobs: dict[str, Job] = {}
    taken: set[str] = set()  # in lower case, as some file systems see them
    for request, seed in itertools.product(requests, range(options.seed, options.seed + seeds)):
        job = Job(replace(options, route_id=request.id, seed=seed), request, settings)
        name = f"{job.label}-seed{seed}"
        name += f"-{len(jobs)}" if name.lower() in taken else ""
        taken.add(name.lower())
        jobs[name] = job
    return jobs


def _requests(options: DriveOptions) -> list[RouteRequest]:
    if options.route != "random" and options.route_id is None:
        path = find_file("routes", options.route)
        if _is_leaderboard_file(path):
            return leaderboard.read_routes(path, options.map or DEFAULT_MAP)
    return [read_route(options.route, options.route_id)]


def _is_leaderboard_file(path: Path) -> bool:
    text = read_text(path, leaderboard.MOST_BYTES)
    return path.suffix.lower() == ".xml" or text.lstrip().startswith("<")
