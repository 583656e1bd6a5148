"""`export RUN|CAMPAIGN... --out FILE.parquet`: a row a tick, to learn from."""

import argparse
import contextlib
from collections.abc import Sequence
from pathlib import Path

from carla_agent._cli.main import DONE
from carla_agent._cli.progress import Bar, compile_notice
from carla_agent._cli.terminal import say
from carla_agent._core.errors import InputError
from carla_agent._io.run_folder.reader import Run
from carla_agent._runs.campaign.store import runs_in
from carla_agent._runs.output import check_output, replacing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("runs", nargs="+", type=Path, metavar="RUN", help="a run, a campaign, or a folder of runs")
    add("--out", type=Path, required=True, metavar="FILE.parquet", help="the file to write")


def run(arguments: argparse.Namespace) -> int:
    check_output("--out", arguments.out, [".parquet"])
    folders = {own.resolve(): own for path in arguments.runs for own in runs_in(path)}
    with compile_notice(), replacing(arguments.out) as draft:
        ticks = _write(list(folders.values()), draft)
        if not ticks:
            raise InputError("None of these runs has a tick, so there is nothing to export.")
    say(
        f"Wrote {sum(ticks):,} ticks of {len(ticks)} run{'s' * (len(ticks) > 1)} to {arguments.out}"
    )
    return DONE


def _write(folders: Sequence[Path], file: Path) -> list[int]:
    """Returns how many ticks each run had, if any."""
    try:
        from pyarrow import parquet
    except ImportError as error:
        cure = 'In the checkout, run: pip install ".[learning]"'
        raise InputError(f"export needs pyarrow. {cure}") from error
    from carla_agent._learning.dataset import SCHEMA, batches

    ticks = []
    writer = parquet.ParquetWriter(file, SCHEMA, compression="zstd")
    with writer, contextlib.closing(Bar(len(folders))) as bar:
        for done, folder in enumerate(folders):
            bar.show(done, f"{done}/{len(folders)} runs")
            if remark := _remark(stored := Run(folder)):
                say(f"{folder} {remark}")
            if not len(stored):
                continue
            for table in batches(stored):
                writer.write_table(table)
            ticks.append(len(stored))
    return ticks


def _remark(stored: Run) -> str:
    summary = stored.summary
    if not summary.complete:
        return f"is incomplete or cut short. Its {len(stored):,} whole ticks are exported."
    if not len(stored):
        return "is left out: its drive ended before its first cycle."
    if summary.agent and (summary.predictor or summary.planner):
        return "is labelled by our agent with its own predictor and planner, not with the run's."
    return ""
