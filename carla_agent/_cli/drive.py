"""`python -m carla_agent --route 1`: drive, and print the run's row of Table II."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path

from carla_agent._cli.drive_options import add_drive_options, drive_options
from carla_agent._cli.main import DONE, FAILED, INTERRUPTED
from carla_agent._cli.parser import OneRoute
from carla_agent._cli.progress import DriveProgress
from carla_agent._cli.terminal import say, show
from carla_agent._core.world_names import is_served, world_in_words
from carla_agent._io.run_folder.summary import Summary
from carla_agent._io.run_folder.writer import check_free, check_writable
from carla_agent._runs.output import RUNS, dated_folder, unused_folder
from carla_agent._runs.watcher import Watcher


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--route",
        action=OneRoute,
        default="1",
        metavar="N|NAME|FILE|random",
        help="a shipped route (default: 1), a YAML or Leaderboard XML file, or a random route",
    )
    add("--route-id", action=OneRoute, metavar="ID", help="which route of an XML file")
    add_drive_options(parser)
    add("--headless", action="store_true", help="no window, and as fast as it goes")
    add("--out", type=Path, metavar="DIR", help="the run folder (default: runs/<time>-<route>)")
    add("--video", type=Path, metavar="FILE", help="record the view as .mp4 or .gif")


def run(arguments: argparse.Namespace) -> int:
    job = drive_options(arguments).read()
    for note in job.request.notes:
        say(note)
    with _run_folder(arguments.out, job.label) as out:
        viewers = _viewers(arguments)
        # After the quick checks: these load the agent.
        from carla_agent._cli.compiling import CompileProgress
        from carla_agent._runs.drive import Drive

        try:
            summary = Drive(job, out, [CompileProgress(), *viewers, DriveProgress()]).run()
        except KeyboardInterrupt:
            _report(out)
            return INTERRUPTED
        except Exception:
            if any(out.glob("summary.json")):
                say(f"The run so far is in {out}")
            raise
        _report(out)
    if summary.outcome == "interrupted":
        return INTERRUPTED
    return DONE if summary.clean else FAILED


def _viewers(arguments: argparse.Namespace) -> list[Watcher]:
    if arguments.headless and arguments.video is None:
        return []
    from carla_agent._view.watchers import open_watchers

    return open_watchers(arguments.headless, arguments.video)


@contextlib.contextmanager
def _run_folder(given: Path | None, label: str) -> Iterator[Path]:
    """The folder asked for, or a new one that is taken away again if it stays empty."""
    if given is not None:
        check_free(given)
        yield given
        return
    check_writable(RUNS)
    had_runs, folder = RUNS.exists(), unused_folder(dated_folder(label))
    try:
        yield folder
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()
            if not had_runs:
                RUNS.rmdir()


def _report(out: Path) -> None:
    from carla_agent._evaluation.reports.lost_points import lost_points
    from carla_agent._evaluation.reports.table import render
    from carla_agent._evaluation.reports.table2 import table2
    from carla_agent._io.run_folder.reader import Run

    if not any(out.glob("summary.json")):
        say("Interrupted.")
        return
    run = Run(out)
    if len(run):
        show(render(table2([run]), "text"))
    show("\n".join([*_verdict(run.summary, lost_points(run)), f"The run is in {out}"]))


def _verdict(summary: Summary, causes: list[str]) -> Iterator[str]:
    count = len(summary.infractions)
    infractions = f"{count or 'no'} infraction{'s' * (count > 1)}"
    why = f" ({summary.message})" if summary.message else ""
    where = f", in the {world_in_words('served')}" if is_served(summary.server) else ""
    ending = f"at {summary.sim_time_s:.1f} s, with {infractions}{where}"
    yield f"{summary.outcome.capitalize()}{why} {ending}."
    if score := summary.score:
        yield (
            f"Driving score {score.driving_score:.1f} = route completion "
            f"{score.route_completion:.1f}% x penalty {score.infraction_penalty:.2f} "
            f"({score.rules} rules; not an official score)."
        )
    yield from causes
    if summary.wall_time_s > 0:
        yield (
            f"Driving took {summary.wall_time_s:.1f} s "
            f"({summary.sim_time_s / summary.wall_time_s:.1f} times real time), "
            f"and the set-up before it {summary.setup_time_s:.1f} s."
        )
