"""`compare CAMPAIGN CAMPAIGN...`: set campaigns side by side, on the drives that they share."""

import argparse
import importlib.util
import json
import os
from collections.abc import Sequence
from pathlib import Path

from carla_agent._cli.formats import add_format_options, chosen_format, deliver
from carla_agent._cli.main import DONE
from carla_agent._core.errors import InputError
from carla_agent._evaluation.reports import comparison_tables as tables
from carla_agent._evaluation.reports.comparison import Comparison, Entrant
from carla_agent._evaluation.reports.page import page
from carla_agent._evaluation.reports.table import FORMATS, render
from carla_agent._io.run_folder.reader import read_summary
from carla_agent._runs.campaign import store

_PLOTS = ("svg", "pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "campaigns",
        nargs="+",
        type=Path,
        metavar="CAMPAIGN",
        help="two or more; the first is the baseline",
    )
    add_format_options(parser, (*FORMATS, *_PLOTS))


def run(arguments: argparse.Namespace) -> int:
    format, paths = chosen_format(arguments, (*FORMATS, *_PLOTS)), arguments.campaigns
    if len(paths) < 2 or len(set(map(os.path.realpath, paths))) < len(paths):
        raise InputError("Name two or more different campaigns, the baseline first.")
    if format == "pdf" and not arguments.out:
        raise InputError("A PDF needs a file. Give --out FILE.pdf.")
    comparison = Comparison(list(map(_entrant, paths, _names(paths))))
    deliver(_formatted(comparison, format), format, arguments.out)
    return DONE


def _names(paths: Sequence[Path]) -> list[str]:
    """The folders' own, where those tell them apart."""
    names = [path.resolve().name for path in paths]
    return names if len(set(names)) == len(names) else list(map(str, paths))


def _entrant(path: Path, name: str) -> Entrant:
    if not os.path.isfile(path / store.MANIFEST):  # noqa: PTH113  pathlib's raises for a long name
        raise InputError(
            f"{path} is no campaign: it has no {store.MANIFEST}. Name the --out of `campaign`."
        )
    stored = {folder.name: read_summary(folder) for folder in store.run_folders(path)}
    ended = {name: own for name, own in stored.items() if own.outcome != "interrupted"}
    manifest = store.read_manifest(path)
    return Entrant(name, path, manifest.conditions, manifest.drives, ended)


def _formatted(comparison: Comparison, format: str) -> str | bytes:
    if format == "csv":
        return render(tables.differences_table(comparison), format)
    if format == "json":
        parts = tables.differences_table, tables.settings_table, tables.failures_table
        main, settings, failures = (json.loads(render(own(comparison), format)) for own in parts)
        more = {"settings": settings["rows"], "failures": failures["rows"]}
        return json.dumps(main | more, indent=2) + "\n"
    if format not in (*_PLOTS, "html"):
        return render(tables.report_tables(comparison), format)
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError('Plots need matplotlib. In the checkout, run: pip install ".[plots]"')
    from carla_agent._evaluation.reports.comparison_plot import html_figure, plot

    if format in _PLOTS:
        return plot(comparison, format)
    *figures, failures = tables.report_tables(comparison)
    return page(
        "carla_agent comparison", figures, [html_figure(comparison), render(failures, format)]
    )
