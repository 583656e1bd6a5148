"""Speed beside a checkout of an earlier version, in one run. The two take turns.

python -m benchmarks.beside_release RELEASE [PART...]
"""

import argparse
import itertools
import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, chosen_parts, print_figures
from benchmarks.measured import CHECKOUT, Measured, measure, use_one_core
from benchmarks.slowest_cycles import Timed, timed, timed_round
from carla_agent._core.arrays import Floats
from carla_agent._io.run_folder.summary import processor

_SEEDS, _TURNS, _FIRST_STARTS = 3, 5, 2
_KILOMETRES, _FIRST_SEED = 100, 1510000
_ONE_SECOND = ["--set", "run.time_limit_s=1"]


def first_start(release: Path) -> Iterator[Figure]:
    """On all cores, with every cache empty."""

    def seconds(checkout: Path) -> float:
        with tempfile.TemporaryDirectory() as cache:
            empty = dict.fromkeys(("NUMBA_CACHE_DIR", "CARLA_AGENT_MAP_CACHE"), cache)
            drive = measure(_ONE_SECOND, checkout=checkout, environment=os.environ | empty)
        return drive.first_tick_s

    turns = [(seconds(CHECKOUT), seconds(release)) for _ in range(_FIRST_STARTS)]
    ours, theirs = np.min(turns, axis=0)
    yield from _pair("First start", ours, theirs, "s", at_most=1 / 3)


def route_1(release: Path) -> Iterator[Figure]:
    """Each seed's best turn counts: other load only ever slows a drive."""
    _prepare(release)
    checkouts = CHECKOUT, release
    drives = [
        [[_route_1(checkout, seed) for checkout in checkouts] for _ in range(_TURNS)]
        for seed in range(_SEEDS)
    ]

    def best(figure):
        figures = [[[*map(figure, turn)] for turn in seed] for seed in drives]
        return np.min(figures, axis=1).mean(axis=0)

    pace = 1 / best(lambda drive: drive.summary.wall_time_s / drive.summary.sim_time_s)
    yield from _pair("Route 1, folder written", *pace, "x real time", at_least=2.5)
    decision = best(lambda drive: drive.cycles["decision_ms"].mean())
    yield from _pair("Mean decision", *decision, "ms", at_most=1)
    yield from _pair("Mean cycle", *best(lambda drive: drive.cycles["total_ms"].mean()), "ms")
    yield from _pair("Warm start", *best(lambda drive: drive.first_tick_s), "s")
    clean = [ours.summary.clean for seed in drives for ours, _ in seed]
    yield Figure("Arrived with no infraction", sum(clean), "drives", at_least=len(clean))
    memory = max(ours.memory_mb for seed in drives for ours, _ in seed)
    yield Figure("Memory", memory, "MB", at_most=300)


def slowest(release: Path) -> Iterator[Figure]:
    """In processor time, against the release's mean cycle on route 1 between the rounds."""
    _prepare(release)
    drives, rulers = [], []
    for seed in itertools.count(_FIRST_SEED):
        drives += timed_round(seed)
        rulers.append(_route_1(release, seed % _SEEDS).cycles["total_ms"].mean())
        if (kilometres := sum(drive.metres for drive in drives) / 1000) >= _KILOMETRES:
            break
    ruler, cycles = statistics.median(rulers), np.concatenate([d.cycles_ms for d in drives])
    yield Figure("With hazards: distance", kilometres, "km")
    arrivals = sum(drive.has_arrived for drive in drives)
    yield Figure("With hazards: arrived", arrivals, "drives", at_least=len(drives))
    yield Figure("With hazards: cycles", len(cycles))
    yield Figure("With hazards: mean cycle", cycles.mean(), "ms")
    yield Figure("The release's mean cycle", ruler, "ms")

    # A virtual machine counts some of its pauses as processor time. Drives repeat exactly.
    high = np.percentile(cycles, 99.9)
    repeated = [_repeated(d) if d.cycles_ms.max() > high else d.cycles_ms for d in drives]
    for note, times in (("", cycles), (", lesser of two drives", np.concatenate(repeated))):
        for name, share, most in (("99.99th percentile", 99.99, 8), ("Slowest cycle", 100, 20)):
            value = np.percentile(times, share)
            yield Figure(name + note, value, "ms")
            yield Figure(name + note, value / ruler, "x the release's mean", at_most=most)
    yield Figure("Loaded after the first tick", sum(d.loaded for d in drives), "kernels", 0)


def _repeated(drive: Timed) -> Floats:
    return np.minimum(drive.cycles_ms, timed(drive.options).cycles_ms)


def _prepare(release: Path) -> None:
    for checkout in (CHECKOUT, release):
        measure(_ONE_SECOND, checkout=checkout)  # fills the cache
    use_one_core()


def _route_1(checkout: Path, seed: int) -> Measured:
    return measure(["--route", "1", "--seed", str(seed)], checkout=checkout)


def _pair(name: str, ours: float, theirs: float, unit: str, **target: float) -> Iterator[Figure]:
    yield Figure(name, ours, unit)
    yield Figure(f"{name}, the release", theirs, unit)
    yield Figure(name, ours / theirs, "x the release's", **target)


PARTS = {"first-start": first_start, "route-1": route_1, "slowest": slowest}


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.beside_release", description=__doc__)
    parser.add_argument("release", type=Path, metavar="RELEASE")
    parts, release = chosen_parts(parser, PARTS), parser.parse_args().release.resolve()
    if not (release / "carla_agent" / "__main__.py").is_file():
        parser.error(f"{release} is no checkout of carla_agent")
    in_order = [part for part in PARTS.values() if part in parts]  # the first needs all cores
    figures = [figure for part in in_order for figure in part(release)]
    notes = [f"{processor()}. Drives are in the embedded simulator."]
    return 0 if print_figures("Beside the release", figures, notes) else 1


if __name__ == "__main__":
    raise SystemExit(main())
