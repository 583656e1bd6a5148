"""A campaign's folder. A drive counts as done only while its run folder is whole."""

import contextlib
import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import zstandard

from carla_agent._core.errors import InputError
from carla_agent._io.maps import town_name
from carla_agent._io.run_folder import layout
from carla_agent._io.run_folder.reader import NewerFormatError, Run, read_summary
from carla_agent._io.run_folder.summary import FORMAT, Summary
from carla_agent._io.run_folder.writer import check_free, check_writable, replace_file, writing
from carla_agent._runs.campaign.work import Delivery, MapFile
from carla_agent._runs.drive import write_failed_start
from carla_agent._runs.options import Job
from carla_agent._runs.output import locked
from carla_agent._runs.plug_in import METHODS

MANIFEST = layout.CAMPAIGN
RESULTS = "results.csv"
REPORT = "report.md"
_INCOMING = ".incoming"
_OUR_STAGES = dict.fromkeys(METHODS, "built in")  # as in all campaigns that don't say

MapFiles: TypeAlias = Mapping[str, MapFile | None]  # by the name that a job has for its map


class Manifest(NamedTuple):
    """What a campaign's folder says of itself."""

    conditions: dict[str, Any]
    drives: dict[str, str]  # a digest of each one's route, by its run folder
    maps: dict[str, str]  # likewise its map, in words


class DamagedError(InputError):
    """A run folder has lost a file, or a part of one."""


@contextlib.contextmanager
def claimed(path: Path, jobs: Mapping[str, Job], map_files: MapFiles) -> Iterator[list[str]]:
    """Make the folder, or check that it holds the same campaign, and keep others out of it.

    It gives the names of the campaign's drives, with those of earlier commands.
    """
    check_writable(path)
    if not (path / MANIFEST).exists():
        check_free(path)
        if taken := next((n for n in (RESULTS, REPORT, *jobs) if (path / n).exists()), None):
            raise InputError(f"{path} holds {taken}, but no campaign. Give another --out.")
    path.mkdir(parents=True, exist_ok=True)
    with locked(path, "A campaign"):
        manifest = _manifest(jobs, map_files)
        if (path / MANIFEST).exists():
            manifest = _continued(path, manifest, jobs)
        text = json.dumps({"format": FORMAT, **manifest._asdict()}, indent=2)
        replace_file(path / MANIFEST, text.encode() + b"\n")
        yield list(manifest.drives)


def run_folders(path: Path) -> list[Path]:
    """Those that a campaign has so far, in the order of its drives."""
    return [path / name for name in read_manifest(path).drives if (path / name).exists()]


def runs_in(path: Path) -> list[Path]:
    """A campaign, or any other folder of runs, stands for all of them."""
    if os.path.isfile(path / MANIFEST):  # noqa: PTH113  pathlib's raises for too long a name
        return run_folders(path) or [path]
    if os.path.isdir(path) and not (path / layout.SETUP).exists():  # noqa: PTH112
        return [file.parent for file in sorted(path.glob(f"*/{layout.SETUP}"))] or [path]
    return [path]


def binding_conditions(path: Path) -> dict[str, Any]:
    """Those that more drives must share. A command that never got going may be corrected."""
    stored = _binding_manifest(path)
    return stored.conditions if stored else {}


def _binding_manifest(path: Path) -> Manifest | None:
    stored = read_manifest(path) if (path / MANIFEST).is_file() else Manifest({}, {}, {})
    return stored if any(_may_be_done(path / name) for name in stored.drives) else None


def stored_drive(folder: Path) -> Summary | None:
    """None if there is no folder. A damaged one raises DamagedError."""
    if not folder.exists():
        return None
    try:
        run = Run(folder)
        if run.summary.outcome != "error":  # that may have come before the first file
            run.check_whole()
    except NewerFormatError:
        raise
    except InputError as error:
        raise DamagedError(str(error)) from error
    return run.summary


def is_done(summary: Summary | None) -> bool:
    """Whether a drive need not be driven again. An error may not come twice."""
    return summary is not None and summary.outcome not in ("error", "interrupted")


def keep(path: Path, delivery: Delivery) -> Summary:
    """Put a delivery in its place. Of an earlier attempt, only the user's own files stay."""
    incoming, folder = path / _INCOMING, path / delivery.task.name
    shutil.rmtree(incoming, ignore_errors=True)
    with writing(folder):
        incoming.mkdir()
        for name in set(delivery.files) & set(layout.FILES):
            (incoming / name).write_bytes(delivery.files[name])
    if not delivery.files:
        write_failed_start(delivery.task.job, incoming, "error", delivery.failure)
    with writing(folder):
        if not folder.exists():
            return read_summary(incoming.rename(folder))
        for name in layout.FILES:  # all go first, so that two attempts never pass for one
            (folder / name).unlink(missing_ok=True)
        for file in list(incoming.iterdir()):
            file.rename(folder / file.name)
        incoming.rmdir()
    return read_summary(folder)


def _manifest(jobs: Mapping[str, Job], map_files: MapFiles) -> Manifest:
    job = next(iter(jobs.values()))
    in_words = {name: _map_in_words(name, file) for name, file in map_files.items()}
    maps = {name: in_words[job.map] for name, job in jobs.items()}
    routes = {id(job.request): job for job in jobs.values()}
    digests = {key: _route_digest(job) for key, job in routes.items()}
    conditions = {
        "world": "embedded" if job.options.carla is None else "carla",
        "map": _listed(maps),
        "traffic": job.options.traffic,
        "walkers": job.options.walkers,
        **_OUR_STAGES,
        **{
            stage: f"{own.name} ({own.digest})" if own.digest else own.name
            for stage, own in job.stages.items()
        },
        **{
            f"{section}.{key}": value
            for section, values in job.settings.model_dump(mode="json").items()
            for key, value in values.items()
        },
    }
    drives = {name: digests[id(job.request)] for name, job in jobs.items()}
    return Manifest(conditions, drives, maps)


def _listed(maps: Mapping[str, str]) -> str:
    return ", ".join(sorted(set(maps.values())))


def _map_in_words(name: str, file: MapFile | None) -> str:
    town = town_name(name)
    return f"{town} ({_digest(zstandard.decompress(file.packed))})" if file else town


def read_manifest(path: Path) -> Manifest:
    try:
        stored = json.loads((path / MANIFEST).read_bytes())
        is_newer = stored["format"] > FORMAT
        conditions, drives = _OUR_STAGES | dict(stored["conditions"]), dict(stored["drives"])
    except (ValueError, LookupError, TypeError) as error:
        cure = "Restore it, or use another folder."
        raise InputError(f"{path / MANIFEST} is damaged or too new. {cure}") from error
    if is_newer:
        raise InputError(f"{path} has the newer format {stored['format']}. Upgrade carla_agent.")
    if not isinstance(maps := stored.get("maps"), dict):  # earlier releases had one for all
        maps = dict.fromkeys(drives, conditions.get("map", ""))
    return Manifest(conditions, drives, maps)


def _continued(path: Path, manifest: Manifest, jobs: Mapping[str, Job]) -> Manifest:
    """More routes or seeds may join a campaign, but one table never mixes conditions."""
    if (stored := _binding_manifest(path)) is None:
        return manifest
    conditions, drives, maps = stored
    cure = "To go on, repeat its options; for a new campaign, give another --out."
    if all(_may_have_map(name, own, jobs[name], maps) for name, own in manifest.maps.items()):
        maps |= manifest.maps
        conditions["map"] = manifest.conditions["map"] = _listed(maps)
    elif conditions.get("map") == manifest.conditions["map"]:
        raise InputError(f"{path} holds a campaign whose routes are on other maps. {cure}")
    for key, value in manifest.conditions.items():
        if conditions.get(key, value) != value:
            raise InputError(
                f"{path} holds a campaign with {key} {conditions[key]}, not {value}. {cure}"
            )
    for name, digest in manifest.drives.items():
        if drives.get(name, digest) != digest:
            raise InputError(f"{path} holds a campaign in which {name} is another route. {cure}")
    return Manifest(manifest.conditions, drives | manifest.drives, maps)


def _may_have_map(name: str, map: str, job: Job, stored: Mapping[str, str]) -> bool:
    """A new route may bring a map of its own, but --map can't change."""
    if name in stored:
        return stored[name] == map
    return map in stored.values() or bool(job.request.map and not job.options.map)


def _may_be_done(folder: Path) -> bool:
    try:
        return is_done(stored_drive(folder))
    except DamagedError:
        return True


def _route_digest(job: Job) -> str:
    waypoints = [replace(waypoint, source="") for waypoint in job.request.waypoints]
    actors, lights = job.request.actors, job.request.lights
    bodies = [(actor.size, actor.prop) for actor in actors]
    newer = (bodies, lights) if lights or any(map(any, bodies)) else ()  # than stored digests
    return _digest(repr((waypoints, actors, *newer)).encode())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
