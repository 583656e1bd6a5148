"""`campaign`: drive many routes in parallel, and report on them all."""

import argparse
import contextlib
from dataclasses import replace
from pathlib import Path

from carla_agent._cli.drive_options import add_drive_options, drive_options
from carla_agent._cli.main import DONE, FAILED
from carla_agent._cli.parser import OneRoute
from carla_agent._cli.progress import Bar, compile_notice
from carla_agent._cli.terminal import say, show
from carla_agent._core.errors import InputError
from carla_agent._evaluation.reports.campaign import what_happened
from carla_agent._evaluation.reports.table import render
from carla_agent._runs.campaign import store
from carla_agent._runs.campaign.campaign import Campaign, jobs_to_drive
from carla_agent._runs.options import DriveOptions
from carla_agent._runs.pool import check_workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, which = parser.add_argument, parser.add_mutually_exclusive_group(required=True)
    which.add_argument(
        "--routes",
        action=OneRoute,
        metavar="N|FILE|DIR",
        help="N random routes, those of a Leaderboard file that are in the map's town, or those "
        "of a folder's files",
    )
    which.add_argument(
        "--route", action=OneRoute, metavar="N|NAME|FILE", help="one route, as for a drive"
    )
    add("--route-id", action=OneRoute, metavar="ID", help="only this route of an XML file")
    add("--seeds", type=int, metavar="N", help="drive each route under N seeds, from --seed on")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the same again goes on where it stopped",
    )
    add_drive_options(parser)
    add("--workers", type=int, metavar="N", help="drives at a time (default: one a core or worker)")
    add("--scheduler", metavar="ADDRESS", help="use a dask cluster, as in tcp://127.0.0.1:8786")
    add("--headless", action="store_true", help="a campaign always is")


def run(arguments: argparse.Namespace) -> int:
    check_workers(arguments.workers)
    options, seeds = _options_and_seeds(arguments)
    jobs = jobs_to_drive(options, arguments.out, seeds)
    for note in dict.fromkeys(note for job in jobs.values() for note in job.request.notes):
        say(note)
    if arguments.carla is not None and (arguments.workers or 1) > 1:
        say("A CARLA server serves one drive at a time, so there is one worker.")
    with compile_notice(), Campaign(jobs, arguments.out) as campaign:
        try:
            _drive(campaign, arguments)
        except BaseException:
            done = f"{len(jobs) - len(campaign.left)} of {len(jobs)} drives are done"
            say(f"{done}. Repeat the command to go on.")
            raise
        report, results = campaign.save_report(), campaign.results
    show(render(report, "text"))
    show(f"The runs, {store.RESULTS} and {store.REPORT} are in {campaign.out}")
    return FAILED if all(results[name].outcome == "error" for name in jobs) else DONE


def _options_and_seeds(arguments: argparse.Namespace) -> tuple[DriveOptions, int]:
    options, routes = drive_options(arguments), arguments.routes
    seeds = 1 if arguments.seeds is None else arguments.seeds
    if routes is None:
        return options, seeds
    try:
        count = int(routes)
    except ValueError:
        return replace(options, route=routes), seeds
    if arguments.seeds is not None:
        raise InputError(
            f"--routes {count} means {count} random routes, each with a seed of its own. Drop "
            f"--seeds, or write --route {count} for the shipped route."
        )
    return replace(options, route="random"), count


def _drive(campaign: Campaign, arguments: argparse.Namespace) -> None:
    total = len(campaign.jobs)
    done = total - len(campaign.left)
    say(f"{total} drive{'s' * (total > 1)}" + (f", {done} done already." if done else "."))
    drives = campaign.drive(arguments.workers, arguments.scheduler)
    with contextlib.closing(Bar(total)) as bar, contextlib.closing(drives):
        bar.show(done, f"{done}/{total} drives")
        for name, summary in drives:
            done += 1
            if not summary.clean:
                say(f"{name}: {summary.outcome}: {what_happened(summary)}")
            bar.show(done, f"{done}/{total} drives")
