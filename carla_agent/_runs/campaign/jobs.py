"""Which drives a campaign is made of. Nothing here depends on who drives them, or when."""

import collections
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
_ENDINGS = (".yaml", ".yml", ".xml")


def campaign_jobs(options: DriveOptions, seeds: int = 1) -> dict[str, Job]:
    """Each route that `options` names under `seeds` seeds in a row, by its run folder's name.

    The route `random` is another under each seed.
    """
    routes = route_jobs(options)
    if not 1 <= seeds * len(routes) <= MOST_DRIVES:
        raise InputError(
            f"A campaign has 1 to {MOST_DRIVES:,} drives, not {seeds * len(routes):,}. "
            "Change --routes or --seeds."
        )
    jobs: dict[str, Job] = {}
    taken: set[str] = set()  # in lower case, as some file systems see them
    for route, seed in itertools.product(routes, range(options.seed, options.seed + seeds)):
        job = route.under(seed)
        name = f"{job.label}-seed{seed}"
        name += f"-{len(jobs)}" if name.lower() in taken else ""
        taken.add(name.lower())
        jobs[name] = job
    return jobs


def route_jobs(options: DriveOptions) -> list[Job]:
    """A job for each route that `options` names.

    A Leaderboard file with no `route_id` stands for all its routes in the map's town, and a folder
    for all routes of its files.
    """
    requests = _requests(options)
    shared = load_settings(options.config, options.set), options.plug_ins()
    return [
        Job(replace(options, route=route, route_id=request.id), request, *shared)
        for route, request in requests
    ]


def _requests(options: DriveOptions) -> list[tuple[str | Path, RouteRequest]]:
    if options.route == "random" or options.route_id is not None:
        return [(options.route, read_route(options.route, options.route_id))]
    path = find_file("routes", options.route)
    if not path.is_dir():
        return [(options.route, own) for own in _routes_in(path, options.map or DEFAULT_MAP)]
    files = [file for file in sorted(path.iterdir()) if _is_route_file(file)]
    if not files:
        raise InputError(f"{path} holds no route file. Their names end in {' or '.join(_ENDINGS)}.")
    names = collections.Counter(file.stem.lower() for file in files)
    if twice := [file.name for file in files if names[file.stem.lower()] > 1]:
        raise InputError(f"{path} holds {' and '.join(twice)}. Give each route a name of its own.")
    return [(file, own) for file in files for own in _routes_in(file, options.map)]


def _is_route_file(path: Path) -> bool:
    return path.suffix.lower() in _ENDINGS and not path.name.startswith(".") and not path.is_dir()


def _routes_in(file: Path, town: str | Path | None) -> list[RouteRequest]:
    return leaderboard.read_routes(file, town) if _is_leaderboard_file(file) else [read_route(file)]


def _is_leaderboard_file(path: Path) -> bool:
    text = read_text(path, leaderboard.MOST_BYTES)
    return path.suffix.lower() == ".xml" or text.lstrip().startswith("<")
