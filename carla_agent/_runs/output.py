"""The files that a command is asked to write: checked before the work, and never left half done."""

import contextlib
import itertools
import os
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from carla_agent._core.errors import InputError
from carla_agent._io.run_folder import layout

RUNS = Path("runs")
LOCK = ".lock"


def check_output(flag: str, path: Path, suffixes: Sequence[str] = ()) -> None:
    """Raise InputError unless `path` can be written. Nothing is created."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: the name must end in {' or '.join(suffixes)}.")
    try:
        problem = _problem(path)
    except OSError as error:
        problem = f"{error.strerror}. Choose another name."
    if problem:
        raise InputError(f"{flag} {path}: {problem}")


def _problem(path: Path) -> str:
    if path.is_dir():
        return "it is a folder. Name a file."
    if path.name in layout.FILES and (path.parent / layout.SETUP).exists():
        return "that file is part of a run. Choose another name."
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    if nearest != path and not nearest.is_dir():
        return f"{nearest} is no folder. Choose another place."
    return "" if os.access(nearest, os.W_OK) else f"{nearest} is read-only. Choose another place."


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` if all goes well."""
    if path.exists() and not path.is_file():  # a pipe or a device, like /dev/stdout
        yield path
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".draft-{os.getpid()}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        if error.errno is None:  # it is in our words already
            raise
        raise OSError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def locked(path: Path, work: str) -> Iterator[None]:
    """Keep others out of a folder. The lock goes with the process, however that ends."""
    with (path / LOCK).open("ab") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{work} is running in {path}. Wait, or give another --out.") from None
        except OSError:
            pass  # a network disk without locks
        yield


def dated_folder(label: str) -> Path:
    return RUNS / f"{time.strftime('%Y%m%d-%H%M%S')}-{label}"


def unused_folder(wanted: Path) -> Path:
    """Make that folder, or if it exists, one with a number after its name."""
    for count in itertools.count(1):
        folder = wanted.with_name(f"{wanted.name}-{count}") if count > 1 else wanted
        with contextlib.suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    return folder
