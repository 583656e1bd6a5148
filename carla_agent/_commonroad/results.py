"""The `commonroad` command's folder: results.csv, solutions/ and pictures/."""

import csv
import io
import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from carla_agent._core.errors import InputError
from carla_agent._evaluation.reports.table import Column, Table, render
from carla_agent._io.run_folder.writer import replace_file
from carla_agent._io.text import MEGABYTE, read_text

DECISION, STANDALONE = "decision", "primitives-standalone"
PRIMITIVES, OPTIMIZATION = "primitives", "optimization"
PLANNERS = (DECISION, STANDALONE, PRIMITIVES, OPTIMIZATION)  # in the order of the paper's Table I
RESULTS_FILE = "results.csv"
NOT_CHECKED = "not checked"  # the reason of a solution that the official checker was not shown
_MOST_BYTES = 256 * MEGABYTE


@dataclass(frozen=True)
class Result:
    """A row of results.csv. Times are processor time."""

    scenario: str
    planner: str
    horizon_s: float | None = None  # until the last goal closes; None if the file is no scenario
    setup_ms: float | None = None
    decision_ms: float | None = None
    total_ms: float | None = None
    solved: bool = False
    collision: bool = False
    valid: bool = False
    reason: str = ""
    planned_s: float | None = None  # the duration of the plan
    corridors: int | None = None  # how many were tried
    tags: str = ""  # the scenario's, with spaces between
    lawful: bool | None = None  # None with no solution, and in files from before rules were judged
    broken_rules: str = ""  # each with its amount and time step


def write_results(folder: Path, results: Iterable[Result]) -> None:
    """Replace the file in one move, so that it is whole whenever the command stops."""
    columns = [Column(field.name, field.name) for field in fields(Result)]
    rows = [
        [round(cell, 4) if isinstance(cell, float) else cell for cell in astuple(result)]
        for result in sorted(results, key=lambda result: result.scenario)
    ]
    replace_file(folder / RESULTS_FILE, render(Table("", columns, rows), "csv").encode())


def results_files(path: Path) -> list[Path]:
    """The results of this command at a path, which may be a folder of `--planner all`."""
    places = [path, path / RESULTS_FILE, *(path / planner / RESULTS_FILE for planner in PLANNERS)]
    return [file for file in places if file.is_file() and _is_ours(file)]


def read_results(file: Path) -> list[Result]:
    reader = csv.DictReader(io.StringIO(read_text(file, _MOST_BYTES)))
    adapter, results = TypeAdapter(Result), []
    try:
        for row in reader:
            results.append(adapter.validate_python({k: v for k, v in row.items() if k and v}))
            if not _is_whole(results[-1]):
                raise csv.Error("the planner is unknown, or a solved row lacks its times")
    except (ValidationError, csv.Error) as error:
        fault = error.errors()[0] if isinstance(error, ValidationError) else None
        cause = f"{fault['loc'][0]}: {fault['msg']}" if fault else error
        raise InputError(
            f"{file}, line {reader.line_num}: {cause}. Restore the file, or run the command again."
        ) from None
    return results


def _is_whole(result: Result) -> bool:
    timed = 0 < (result.planned_s or 0) < math.inf and result.total_ms is not None
    return result.planner in PLANNERS and (timed or not result.solved)


def _is_ours(file: Path) -> bool:
    with file.open("rb") as stream:
        header = stream.read(100).replace(b"\0", b"").replace(b'"', b"")
    return b"scenario,planner," in header
