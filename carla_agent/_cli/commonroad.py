"""`commonroad PATH... --out DIR`: solve CommonRoad scenarios, and print the paper's Table I."""

import argparse
import contextlib
import importlib.util
from pathlib import Path

from carla_agent._cli.main import BAD_INPUT, DONE
from carla_agent._cli.progress import Bar
from carla_agent._cli.terminal import say, show
from carla_agent._commonroad.batch import scenario_files, solve_all
from carla_agent._commonroad.job import Job, has_checker
from carla_agent._commonroad.results import OPTIMIZATION, PLANNERS, RESULTS_FILE, Result
from carla_agent._commonroad.table_one import table_one
from carla_agent._core.errors import InputError
from carla_agent._evaluation.reports.table import render
from carla_agent._io.settings_file import load_settings
from carla_agent._runs.output import check_output
from carla_agent._runs.pool import check_workers

_ALL = "all"
_LONGEST_LIMIT_S = 86_400


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="PATH", help="a scenario file, or a folder of them")
    add("--out", type=Path, required=True, metavar="DIR", help="for results.csv and solutions/")
    add(
        "--planner",
        choices=(*PLANNERS, _ALL),
        default=OPTIMIZATION,
        help="default: optimization; all gives each planner a folder in DIR",
    )
    add("--pictures", action="store_true", help="draw each solution into DIR/pictures/")
    add("--no-check", action="store_true", help="skip the official checker, which takes longest")
    add(
        "--time-limit",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="for planning one scenario (default: 60)",
    )
    add("--workers", type=int, metavar="N", help="scenarios at a time (default: one a core)")
    add("--config", metavar="NAME|FILE", help="settings; the `decision` section counts")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one setting, as in decision.min_distance_m=2; may be repeated",
    )


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    settings = load_settings(arguments.config, arguments.set).decision
    files = scenario_files(arguments.paths)
    folders = _folders(arguments.out, arguments.planner)
    check = not arguments.no_check and has_checker()
    if not check and not arguments.no_check:
        say(
            "warning: the official checker is not installed, so no solution is checked. It "
            'needs x86-64 Linux and a non-free library: pip install ".[checker-nonfree]"'
        )
    jobs = [
        Job(file, name, planner, settings, arguments.time_limit, check, arguments.pictures)
        for planner in folders
        for name, file in files.items()
    ]
    results = _solve(jobs, folders, arguments.workers)
    if any(result.horizon_s is not None for result in results):
        show(render(table_one(results), "text"))
        show(f"The results are in {arguments.out}")
    return BAD_INPUT if any(result.horizon_s is None for result in results) else DONE


def _check(arguments: argparse.Namespace) -> None:
    check_workers(arguments.workers)
    if not 0 < arguments.time_limit <= _LONGEST_LIMIT_S:
        raise InputError(
            f"--time-limit {arguments.time_limit:g}: give more than 0 and at most "
            f"{_LONGEST_LIMIT_S} seconds."
        )
    if not all(importlib.util.find_spec(name) for name in ("commonroad", "scipy", "matplotlib")):
        raise InputError(
            'This command needs the commonroad extra: pip install ".[commonroad]" in the '
            "project's folder, or start it with scripts/run."
        )


def _folders(out: Path, planner: str) -> dict[str, Path]:
    folders = {name: out / name for name in PLANNERS} if planner == _ALL else {planner: out}
    for folder in folders.values():
        check_output("--out", folder / RESULTS_FILE)
        if (folder / RESULTS_FILE).exists() or any(folder.glob("solutions/*")):
            raise InputError(f"--out {folder} holds results already. Choose another folder.")
    for folder in folders.values():
        (folder / "solutions").mkdir(parents=True, exist_ok=True)
    return folders


def _solve(jobs: list[Job], folders: dict[str, Path], workers: int | None) -> list[Result]:
    results: list[Result] = []
    refusals = set()
    count = len(jobs) // len(folders)
    say(f"{count} file{'s' * (count > 1)}. The first start compiles, which takes up to a minute.")
    endings = solve_all(jobs, folders, workers)
    with contextlib.closing(Bar(len(jobs))) as bar, contextlib.closing(endings):
        for result in endings:
            results.append(result)
            if result.horizon_s is None:
                if result.reason not in refusals:
                    say(f"error: {result.reason}")
                refusals.add(result.reason)
            elif not result.solved:
                say(f"{result.scenario}, {result.planner}: {result.reason}")
            elif result.broken_rules:
                say(f"{result.scenario}, {result.planner}: breaks {result.broken_rules}")
            solved = sum(result.solved for result in results)
            bar.show(len(results), f"{len(results)}/{len(jobs)} done, {solved} solved")
    return results
