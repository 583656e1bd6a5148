"""What a worker does. All that it needs comes with its task, so it shares no disk with anyone."""

import contextlib
import errno
import logging
import os
import platform
import tempfile
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import zstandard

from carla_agent._core.errors import InputError, PlugInError, WorldError
from carla_agent._core.version import __version__
from carla_agent._io.maps import is_map_file, load_map
from carla_agent._io.run_folder import layout
from carla_agent._io.run_folder.reader import read_summary
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.drive import Drive
from carla_agent._runs.options import Job
from carla_agent._runs.watcher import Watcher

_log = logging.getLogger("carla_agent")
_ONE_AT_A_TIME = threading.Lock()  # the threads of a dask worker would share a map, and one core
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ROAD: dict["MapFile | str", RoadNetwork] = {}  # the last map that this process loaded


class MapFile(NamedTuple):
    """An OpenDRIVE file, packed to travel."""

    name: str
    packed: bytes

    @classmethod
    def of(cls, name: str) -> "MapFile | None":
        """None for a town's name."""
        path = os.path.expanduser(name)  # noqa: PTH111  pathlib's raises for an unknown user
        if not (is_map_file(name) or os.path.isfile(path)):  # noqa: PTH113  or for a long name
            return None
        return cls(Path(path).name, zstandard.compress(Path(path).read_bytes()))


@dataclass(frozen=True)
class Task:
    name: str  # of its run folder
    job: Job
    map_file: MapFile | None
    version: str = __version__


class Delivery(NamedTuple):
    """How a task ended: with the files of a run folder, or with why there are none."""

    task: Task
    files: dict[str, bytes]
    failure: str = ""


def work(task: Task, watchers: Sequence[Watcher] = ()) -> tuple[dict[str, bytes], str]:
    """Drive, and return a `Delivery`'s files and failure. WorldError: no drive can succeed."""
    if task.version != __version__:
        raise WorldError(
            f"A worker has carla_agent {__version__}, and the campaign {task.version}. "
            "Install the same on all machines."
        )
    with _ONE_AT_A_TIME, _scratch_folder() as folder:
        out, failure = folder / "run", ""
        try:
            _drive(task, out, watchers)
        except (InputError, PlugInError) as error:
            failure = str(error)
        except WorldError:
            if not out.exists() or read_summary(out).planning_problems == 0:
                raise
        except Exception as error:
            if cause := _lack_of_room(error):
                raise _unusable(cause) from None
            _log.exception("%s crashed.", task.name)
            failure = f"{type(error).__name__}: {error}"
        if not (out / layout.SUMMARY).exists() or (failure and not read_summary(out).complete):
            return {}, failure  # such a summary would not give the cause
        files = [out / name for name in layout.FILES]
        return {file.name: file.read_bytes() for file in files if file.exists()}, failure


@contextlib.contextmanager
def _scratch_folder() -> Iterator[Path]:
    try:
        scratch = tempfile.TemporaryDirectory(prefix="carla_agent-")
    except OSError as error:
        raise _unusable(error.strerror) from None
    with scratch as folder:
        yield Path(folder)


def _lack_of_room(error: BaseException | None) -> str | None:
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return error.strerror
    return _lack_of_room(error.__cause__) if error else None


def _unusable(cause: str | None) -> WorldError:
    folder = f" {tempfile.tempdir}" if tempfile.tempdir else ""  # or else `cause` lists those tried
    return WorldError(
        f"A worker on {platform.node()} cannot write in its temporary folder{folder}: {cause}. "
        "Make room there, or set TMPDIR to another."
    )


def _drive(task: Task, out: Path, watchers: Sequence[Watcher]) -> None:
    job = task.job
    if task.map_file:
        copy = out.parent / "map" / Path(task.map_file.name).name
        copy.parent.mkdir()
        copy.write_bytes(zstandard.decompress(task.map_file.packed))
        job = replace(job, map_copy=copy)
    embedded = job.options.carla is None
    road = _loaded(task.map_file or job.map, job.map_copy or job.map) if embedded else None
    Drive(job, out, watchers, road=road).run()


def _loaded(key: MapFile | str, source: Path | str) -> RoadNetwork:
    with contextlib.suppress(KeyError):
        return _ROAD[key]
    _ROAD.clear()
    return _ROAD.setdefault(key, load_map(source))
