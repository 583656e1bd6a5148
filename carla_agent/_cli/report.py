"""`report RUN...`: the paper's Table II of drives, or its Table I of CommonRoad results."""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from carla_agent._cli.formats import add_format_options, chosen_format, deliver
from carla_agent._commonroad.table_one import stored_table_one
from carla_agent._core.errors import InputError
from carla_agent._evaluation.reports.table import DATA_FORMATS, FORMATS, Table, render
from carla_agent._evaluation.reports.table2 import flat_table, report_tables
from carla_agent._io.run_folder.reader import Run
from carla_agent._leaderboard import report as evaluations
from carla_agent._leaderboard import store
from carla_agent._runs.campaign.store import runs_in


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs",
        nargs="+",
        type=Path,
        metavar="RUN",
        help="a run, a campaign, or the --out of `commonroad` or `leaderboard`",
    )
    add_format_options(parser, FORMATS)
    parser.add_argument(
        "--paper", action="store_true", help="put the paper's figures beside routes 1 to 3"
    )


def run(arguments: argparse.Namespace) -> int:
    format = chosen_format(arguments, FORMATS)
    if (table := stored_table_one(arguments.runs)) is not None:
        report = _formatted([table], format)
    elif any((path / store.MANIFEST).is_file() for path in arguments.runs):
        report = _formatted(_evaluation_tables(arguments.runs, format), format)
    else:
        runs = (Run(folder) for path in arguments.runs for folder in runs_in(path))
        report = _report(runs, format, arguments.paper)
    deliver(report, format, arguments.out)
    return 0


def _evaluation_tables(paths: Sequence[Path], format: str) -> list[Table]:
    if len(paths) > 1:
        raise InputError("The --out of `leaderboard` is reported alone. Give only that folder.")
    manifest = store.read_manifest(paths[0])
    results = store.read_results(paths[0], manifest.routes)
    if format in DATA_FORMATS:
        return [evaluations.routes_table(manifest, results)]
    return evaluations.report_tables(paths[0], manifest, results)


def _formatted(tables: Sequence[Table], format: str, sections: Sequence[str] = ()) -> str:
    if format != "html":
        return render(tables, format)
    from carla_agent._evaluation.reports.page import page

    return page("carla_agent report", tables, sections)


def _report(runs: Iterable[Run], format: str, paper: bool) -> str:
    if format in DATA_FORMATS:
        return render(flat_table(runs, paper=paper), format)
    sections: list[str] = []
    tables = report_tables(_plotted(runs, sections) if format == "html" else runs, paper=paper)
    return _formatted(tables, format, sections)


def _plotted(runs: Iterable[Run], sections: list[str]) -> Iterator[Run]:
    """Add each run's plots to `sections` as it passes, so that none is read twice, or kept."""
    from carla_agent._evaluation.reports.plots import run_section

    for run in runs:
        sections.append(run_section(run))
        yield run
