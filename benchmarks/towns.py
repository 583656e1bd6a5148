"""`python -m benchmarks.towns [--baseline CHECKOUT]`: a drive in each town, and Town12's start.

It needs the towns: run `python -m carla_agent towns` first.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import Figure, print_figures
from benchmarks.measured import CHECKOUT, Measured, measure
from carla_agent._core.errors import InputError
from carla_agent._io.maps import map_file
from carla_agent._io.run_folder.summary import processor
from carla_agent._io.town_files import TOWNS

_LARGE, _HILLY = "Town12", "Town04"


def arrivals(seeds: int) -> Iterator[Figure]:
    for town in TOWNS:
        drives = [measure(["--route=random", f"--map={town}", f"--seed={n}"]) for n in range(seeds)]
        clean = sum(drive.summary.clean for drive in drives)
        yield Figure(f"{town}: arrived with no infraction", clean, "routes", None, seeds, 0)
        if town == _LARGE:
            yield Figure(f"{town}: a whole drive", max(d.memory_mb for d in drives), "MB", 800)
            yield Figure(f"{town}: its run folder", max(d.folder_mb for d in drives), "MB")


def start(baseline: Path | None) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as empty:
        _one_tick(_HILLY)  # compiles the kernels
        first, second = (_one_tick(_LARGE, CARLA_AGENT_MAP_CACHE=empty) for _ in range(2))
    yield from _costs("first start", first)
    yield from _costs("second start", second, most_mb=800)
    if baseline:
        with tempfile.TemporaryDirectory() as bytecode:  # so that the checkout stays as it is
            writing = {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
            *_, theirs = (_one_tick(town, baseline, **writing) for town in (_HILLY, _LARGE))
        yield from _costs("baseline's start", theirs)
        sooner = theirs.first_tick_s / second.first_tick_s
        yield Figure(f"{_LARGE}: baseline over second start", sooner, "x", at_least=6)
        yield Figure(f"{_LARGE}: the same in CPU time", theirs.cpu_s / second.cpu_s, "x", None, 6)


def _one_tick(town: str, checkout: Path = CHECKOUT, **variables: str) -> Measured:
    arguments = ["--route=random", f"--map={map_file(town)}", "--set=run.time_limit_s=0.05"]
    return measure(arguments, checkout=checkout, environment=os.environ | variables)


def _costs(name: str, drive: Measured, most_mb: float | None = None) -> Iterator[Figure]:
    yield Figure(f"{_LARGE}, {name}: command to first tick", drive.first_tick_s, "s")
    yield Figure(f"{_LARGE}, {name}: CPU time of the command", drive.cpu_s, "s")
    yield Figure(f"{_LARGE}, {name}: memory", drive.memory_mb, "MB", at_most=most_mb)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.towns", description=__doc__)
    parser.add_argument("--baseline", type=Path, metavar="CHECKOUT", help="another version's")
    parser.add_argument("--seeds", type=int, default=1, help="random routes in each town (1)")
    arguments = parser.parse_args()
    if arguments.baseline and not (arguments.baseline / "carla_agent").is_dir():
        parser.error(f"{arguments.baseline} is no checkout of this project")
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    try:
        for town in TOWNS:
            map_file(town)
    except InputError as error:
        parser.error(str(error))
    figures = [*start(arguments.baseline), *arrivals(arguments.seeds)]
    notes = [f"{processor()}. Drives are in the embedded simulator, among 100 vehicles."]
    return 0 if print_figures("The twelve towns", figures, notes) else 1


if __name__ == "__main__":
    raise SystemExit(main())
