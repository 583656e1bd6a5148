"""Runs many files through the workers, and keeps their results."""

import contextlib
import os
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from carla_agent._commonroad.job import Job, Outcome, work
from carla_agent._commonroad.results import Result, results_files, write_results
from carla_agent._core.errors import InputError
from carla_agent._io.run_folder.writer import replace_file
from carla_agent._runs.pool import Ended, run_tasks

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def scenario_files(paths: Sequence[Path]) -> dict[str, Path]:
    """Each file, and each .xml or .pb file in or under each folder, by a name that no other has."""
    files: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder. Check the path.")
        found = _in_folder(path) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path} holds no .xml or .pb file. Name a folder of scenarios.")
        files |= {file.resolve(): file for file in found}
    named, taken = {}, set()
    for file in files.values():
        name, number = file.stem, 1
        while name.casefold() in taken:  # some file systems ignore case
            name = f"{file.stem}~{(number := number + 1)}"
        taken.add(name.casefold())
        named[name] = file
    return named


def solve_all(
    jobs: Sequence[Job], folders: dict[str, Path], workers: int | None
) -> Generator[Result, None, None]:
    """Each job's result as it ends, once it is stored in the folder of the job's planner."""
    results: dict[str, list[Result]] = {planner: [] for planner in folders}
    with _single_threaded_children(), contextlib.closing(run_tasks(work, jobs, workers)) as endings:
        for ended in endings:
            job, outcome = ended.task, _outcome(ended)
            folder = folders[job.planner]
            if outcome.solution is not None:
                _store(folder / "solutions" / f"{job.name}.xml", outcome.solution.encode())
            if outcome.picture is not None:
                _store(folder / "pictures" / f"{job.name}.png", outcome.picture)
            results[job.planner].append(outcome.result)
            write_results(folder, results[job.planner])
            yield outcome.result


@contextlib.contextmanager
def _single_threaded_children() -> Iterator[None]:
    """The matrices are small, and each worker is to have one core."""
    added = [name for name in _ONE_THREAD if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _in_folder(folder: Path) -> list[Path]:
    """Without hidden files and without solutions, which lie beside their results."""
    return [
        file
        for pattern in ("*.[xX][mM][lL]", "*.[pP][bB]")
        for file in sorted(folder.rglob(pattern))
        if not any(part.startswith(".") for part in file.relative_to(folder).parts)
        and not (file.parent.name == "solutions" and results_files(file.parent.parent))
        and not file.is_dir()
    ]


def _outcome(ended: Ended[Job]) -> Outcome:
    outcome = ended.value or Outcome(Result(ended.task.name, ended.task.planner))
    if ended.trouble:
        return replace(outcome, result=replace(outcome.result, reason=ended.trouble))
    return outcome


def _store(file: Path, content: bytes) -> None:
    file.parent.mkdir(exist_ok=True)
    replace_file(file, content)
