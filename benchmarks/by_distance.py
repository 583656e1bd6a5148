"""Random routes in several towns, until each has had its share of a distance.

A town stays with one worker, so that a large one is loaded once. A drive is done once its record
is on the disk, so the same command goes on where it stopped.
"""

import argparse
import contextlib
import json
import math
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from benchmarks.figures import Figure
from carla_agent import InputError, load_map, load_settings
from carla_agent._evaluation.reports.campaign import infraction_counts
from carla_agent._io.maps import DEFAULT_MAP, map_file, town_name
from carla_agent._io.run_folder import layout
from carla_agent._io.run_folder.reader import read_summary
from carla_agent._io.run_folder.summary import Summary
from carla_agent._io.run_folder.writer import replace_file
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.options import DriveOptions
from carla_agent._runs.output import locked
from carla_agent._runs.pool import run_tasks
from carla_agent._runs.worker import enter_stage

_LONGEST_DRIVE_S = 1800.0  # on the clock; a worker that takes longer hangs
_MOST_DRIVES_A_KM = 10  # or hardly any drive gets going

Counts = dict[str, float]
# Drives into a run folder, and returns what it has counted besides the summary.
Driver = Callable[[DriveOptions, RoadNetwork, Path], Counts]


class Record(BaseModel):
    """What is kept of each drive."""

    summary: Summary
    counts: Counts
    cpu_s: float


class Plan(NamedTuple):
    driver: Driver
    towns: Sequence[str]
    kilometres: float  # in all
    seed: int  # the first, in each town
    out: Path
    settings: tuple[str, ...] = ()  # each KEY=VALUE
    keeps_clean_runs: bool = True


class Results:
    """Some drives, and the figures that any set of them has."""

    def __init__(self, records: Sequence[Record]) -> None:
        self.records, self.runs = records, [record.summary for record in records]
        self.kilometres = sum(run.distance_m for run in self.runs) / 1000
        self.arrived = sum(run.outcome == "arrived" for run in self.runs)
        self.infractions = infraction_counts(self.runs)
        self.cpu_s = sum(record.cpu_s for record in records)

    def by_town(self) -> dict[str, "Results"]:
        towns = sorted({run.map for run in self.runs})
        return {t: Results([r for r in self.records if r.summary.map == t]) for t in towns}

    def total(self, count: str) -> float:
        return sum(record.counts.get(count, 0) for record in self.records)

    def mean_speeds(self) -> tuple[float, float]:
        """The ego's, and that of the cars and trucks in its sensor range, waits included [m/s]."""
        seen = [run for run in self.runs if run.traffic_mean_speed_mps is not None]
        metres = sum(run.sim_time_s * (run.traffic_mean_speed_mps or 0.0) for run in seen)
        own = ratio(1000 * self.kilometres, sum(run.sim_time_s for run in self.runs))
        return own, ratio(metres, sum(run.sim_time_s for run in seen))

    def arrivals(self, at_least: float | None = None) -> Figure:
        share = ratio(100 * self.arrived, len(self.runs))
        return Figure(f"arrived, of {len(self.runs)}", share, "%", at_least=at_least, decimals=2)

    def collisions(self) -> Iterator[Figure]:
        """A drive that broke off might have ended in one."""
        at_fault = self.infractions["at_fault_collisions"]
        yield Figure("collisions at fault", at_fault, at_most=0)
        yield Figure("other collisions", self.infractions["collisions"] - at_fault)
        yield Figure("errors", sum(run.outcome == "error" for run in self.runs), at_most=0)

    def offences(self) -> Iterator[Figure]:
        kinds = ("red_light", "stop_sign", "off_road", "speeding")
        return (Figure(kind.replace("_", " "), self.infractions[kind]) for kind in kinds)

    def faults(self) -> Iterator[str]:
        for run in self.runs:
            name = f"{run.map} seed {run.seed}"
            for own in run.infractions:
                blame = "" if own.at_fault else ", not at fault"
                yield f"{name}, {own.t_s:.1f} s: {own.kind}{blame}: {own.detail}"
            if run.outcome not in ("arrived", "collision", "blocked"):  # those are infractions
                yield f"{name}, {run.sim_time_s:.1f} s: {run.outcome}: {run.message}"


def ratio(amount: float, of: float) -> float:
    """NaN, which meets no target, if there is nothing to divide by."""
    return amount / of if of else float("nan")


def positive(kind: Callable[[str], Any]) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not 0 < (value := kind(text)) < float("inf"):
            raise argparse.ArgumentTypeError(f"give a number above 0, not {text}")
        return value

    return number


def add_arguments(parser: argparse.ArgumentParser, towns: Sequence[str], out: str) -> None:
    add = parser.add_argument
    add("--towns", nargs="+", default=towns, metavar="TOWN", help=f"default: {' '.join(towns)}")
    add("--seed", type=int, default=0, help="the first seed in each town")
    add("--out", type=Path, default=Path(out), help="the same again goes on where it stopped")
    add("--workers", type=positive(int), help="towns at a time (default: one a core)")
    add("--set", action="append", default=[], metavar="KEY=VALUE")


def drive_all(plan: Plan, workers: int | None) -> Results:
    """Drive what `plan.out` still lacks. Drives beyond the plan's distance are left out."""
    DriveOptions(seed=plan.seed)  # it checks the seed
    sizes = {
        town: 0 if town == DEFAULT_MAP else map_file(town).stat().st_size for town in plan.towns
    }
    plan = plan._replace(towns=sorted(sizes, key=sizes.__getitem__, reverse=True))  # slowest first
    with _claimed(plan):
        tasks = [(plan, town) for town in plan.towns if _progress(plan, town)[1] is not None]
        with contextlib.closing(run_tasks(_drive_town, tasks, workers)) as endings:
            for ended in endings:
                if ended.trouble:
                    raise SystemExit(f"{ended.task[1]}: {ended.trouble}. Repeat the command.")
        return Results([record for town in plan.towns for record in _progress(plan, town)[0]])


@contextlib.contextmanager
def _claimed(plan: Plan) -> Iterator[None]:
    settings = load_settings(None, plan.settings).model_dump(mode="json")
    about = json.dumps({"driver": plan.driver.__name__, "settings": settings}, indent=2)
    plan.out.mkdir(parents=True, exist_ok=True)
    with locked(plan.out, "A benchmark"):
        file = plan.out / "benchmark.json"
        if file.exists() and file.read_text() != about:
            raise InputError(
                f"{plan.out} has another benchmark's drives, or other settings. Give another --out."
            )
        replace_file(file, about.encode())
        yield


def _folder(plan: Plan, town: str, seed: int) -> Path:
    return plan.out / town_name(town) / f"seed{seed}"


def _progress(plan: Plan, town: str) -> tuple[list[Record], int | None]:
    """The town's drives so far, and the next seed; None if it has had its share."""
    records, lacking = list[Record](), plan.kilometres / len(plan.towns)
    for seed in range(plan.seed, plan.seed + _MOST_DRIVES_A_KM * math.ceil(lacking)):
        if not (file := _folder(plan, town, seed).with_suffix(".json")).exists():
            return records, seed
        records.append(Record.model_validate_json(file.read_bytes()))
        if (lacking := lacking - records[-1].summary.distance_m / 1000) <= 0:
            break
    return records, None


def _drive_town(task: tuple[Plan, str]) -> None:
    plan, town = task
    road = load_map(town)
    while (seed := _progress(plan, town)[1]) is not None:
        enter_stage(f"seed {seed}", _LONGEST_DRIVE_S)
        options = DriveOptions("random", seed=seed, map=town, set=plan.settings)
        folder = _folder(plan, town, seed)
        record = _drive(plan.driver, options, road, folder)
        replace_file(folder.with_suffix(".json"), record.model_dump_json().encode())
        if record.summary.clean and not plan.keeps_clean_runs:
            shutil.rmtree(folder)
        faults = list(Results([record]).faults())
        print(*faults or [f"{town} seed {seed}: arrived"], sep="\n", file=sys.stderr)


def _drive(driver: Driver, options: DriveOptions, road: RoadNetwork, folder: Path) -> Record:
    shutil.rmtree(folder, ignore_errors=True)  # of a drive that was cut off
    began, counts = time.process_time(), Counts()
    try:
        counts = driver(options, road, folder)
    except (InputError, OSError):
        raise
    except Exception:  # a drive that crashed is a result, if its folder says so
        if not (folder / layout.SUMMARY).exists() or read_summary(folder).outcome != "error":
            raise
    return Record(summary=read_summary(folder), counts=counts, cpu_s=time.process_time() - began)


def exit_status(main: Callable[[], bool]) -> int:
    """Run a benchmark that says whether it met its targets."""
    try:
        return 0 if main() else 1
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Repeat the command to go on.", file=sys.stderr)
        return 130
