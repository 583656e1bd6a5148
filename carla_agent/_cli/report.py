"""`report RUN...`: the paper's Table II of drives, or its Table I of CommonRoad results."""

import argparse
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from carla_agent._cli.terminal import say
from carla_agent._commonroad.table_one import stored_table_one
from carla_agent._core.errors import InputError
from carla_agent._evaluation.reports.table import DATA_FORMATS, FORMATS, Table, render
from carla_agent._evaluation.reports.table2 import flat_table, report_tables
from carla_agent._io.run_folder.reader import Run
from carla_agent._leaderboard import report as evaluations
from carla_agent._leaderboard import store
from carla_agent._runs.campaign.store import MANIFEST, run_folders
from carla_agent._runs.output import check_output, replacing

_BY_SUFFIX = {".md": "markdown", ".csv": "csv", ".tex": "latex", ".json": "json", ".html": "html"}
_BY_SUFFIX |= {".txt": "text", "": "text"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs",
        nargs="+",
        type=Path,
        metavar="RUN",
        help="a run, a campaign, or the --out of `commonroad` or `leaderboard`",
    )
    parser.add_argument(
        "--format", choices=FORMATS, help="default: by the ending of --out, else text"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    parser.add_argument(
        "--paper", action="store_true", help="put the paper's figures beside routes 1 to 3"
    )


def run(arguments: argparse.Namespace) -> int:
    out: Path | None = arguments.out
    if out:
        check_output("--out", out)
    format = arguments.format or _BY_SUFFIX.get(out.suffix.lower() if out else "")
    if format is None:
        endings = ", ".join(filter(None, _BY_SUFFIX))
        raise InputError(f"--out {out}: end its name in one of {endings}, or give --format.")
    if (table := stored_table_one(arguments.runs)) is not None:
        report = _formatted([table], format)
    elif any((path / store.MANIFEST).is_file() for path in arguments.runs):
        report = _formatted(_evaluation_tables(arguments.runs, format), format)
    else:
        runs = (Run(folder) for path in arguments.runs for folder in _folders(path))
        report = _report(runs, format, arguments.paper)
    if out:
        with replacing(out) as draft:
            draft.write_text(report, encoding="utf-8")
        say(f"Wrote {out}")
        return 0
    if format != "text" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # it is bound for a file, whatever the locale
    sys.stdout.write(report)
    return 0


def _folders(path: Path) -> list[Path]:
    """A campaign stands for all its runs."""
    return (run_folders(path) if (path / MANIFEST).is_file() else []) or [path]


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
