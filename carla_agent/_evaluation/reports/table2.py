"""The paper's Table II, and the figures that go with it. All follow from a run's CSV files."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from carla_agent._core.world_names import world_in_words
from carla_agent._evaluation.reports.table import Cell, Column, Table
from carla_agent._io.run_folder.frame import OWN_STAGES
from carla_agent._io.run_folder.reader import Run

STAGES = {
    "prediction": "Prediction",
    "decision": "Decision",
    "tracking": "Tracking",
    "total": "Whole cycle",
}
_PERCENTILES = {"median": (50, "50%"), "p99": (99, "99%"), "max": (100, "Max")}
# Kochdumper and Bak, Table II: distance [m], planning problems, computation time [ms/s].
_PAPER = {"1": (789, 622, 74), "2": (685, 489, 73), "3": (409, 346, 74)}
_PAPER_MAP = "Town01"

_Row = dict[str, Cell]  # all that the tables need of a run, so that only one is open at a time

_NAME = (Column("route", "Route"), Column("seed", "Seed"))
_RESULT = (
    Column("distance_m", "Distance", "m", 0),
    Column("planning_problems", "Planning problems"),
    Column("decision_ms_per_s", "Computation time", "ms/s"),
)
_BESIDE = (
    Column("paper_distance_m", "Distance", "m", group="Paper"),
    Column("paper_planning_problems", "Problems", group="Paper"),
    Column("paper_decision_ms_per_s", "Time", "ms/s", group="Paper"),
)
_END = (Column("outcome", "Outcome"), Column("world", "World"))
_TIMES = tuple(
    Column(f"{stage}_{key}_ms", heading, decimals=2, group=name)
    for stage, name in STAGES.items()
    for key, (_, heading) in _PERCENTILES.items()
)
_CONDITIONS = (
    Column("map", "Map"),
    Column("infractions", "Infractions"),
    Column("fallback_cycles", "Fallbacks"),
    Column("missed_deadlines", "Missed deadlines"),
    Column("forced_braking", "Forced braking"),
    Column("processor", "Processor"),
)
_FOR_PROGRAMS = (
    Column("complete", "Complete"),
    Column("horizon_s", "Horizon", "s"),
    Column("replan_s", "Deadline", "s"),
    Column("folder", "Folder"),
    *(Column(stage, stage.title()) for stage in OWN_STAGES),
)

_TITLE = "Table II: results for each route"
_DEFINITION = "Computation time: the decision module's mean for one planned second."
_EMBEDDED = "World embedded: carla_agent's own simulator, not CARLA."
_SERVED = f"World served: carla_agent's {world_in_words('served')}, not CARLA."
_INCOMPLETE = "Incomplete: the run broke off. Its figures end at its last whole cycle."
_FROM_THE_PAPER = (
    "Paper: Kochdumper and Bak, arXiv 2309.12289, from another machine (Core i9-11900KF) and "
    "another simulator set-up (their CARLA server), on their own routes."
)


def table2(runs: Iterable[Run], *, paper: bool = False) -> Table:
    """With `paper`, its figures stand beside those of routes 1 to 3."""
    return _results(list(map(_figures, runs)), paper)


def report_tables(runs: Iterable[Run], *, paper: bool = False) -> list[Table]:
    """The whole report, for people."""
    rows = list(map(_figures, runs))
    worlds = " and ".join(sorted({str(row["world"]) for row in rows}))
    times = (
        f"Compute time of one cycle in ms: median, 99th percentile and maximum (world: {worlds})"
    )
    missed = "Missed deadlines: cycles that took longer than the time from one cycle to the next."
    return [
        _results(rows, paper),
        _table(times, (*_NAME, *_TIMES), rows),
        _table(f"Events and hardware (world: {worlds})", (*_NAME, *_CONDITIONS), rows, [missed]),
    ]


def flat_table(runs: Iterable[Run], *, paper: bool = False) -> Table:
    """The whole report with one row a run, for programs."""
    return _results(list(map(_figures, runs)), paper, (*_TIMES, *_CONDITIONS, *_FOR_PROGRAMS))


def _results(rows: Sequence[_Row], paper: bool, more: Sequence[Column] = ()) -> Table:
    columns = (*_NAME, *_RESULT, *_END, *more, *(_BESIDE if paper else ()))
    return _table(_TITLE, columns, rows, _notes(rows, paper))


def _table(
    title: str, columns: Sequence[Column], rows: Sequence[_Row], notes: Sequence[str] = ()
) -> Table:
    return Table(title, columns, [[row.get(c.key) for c in columns] for row in rows], notes)


def _figures(run: Run) -> _Row:
    summary, cycles = run.summary, run.cycles
    figures: _Row = summary.model_dump()
    figures["outcome"], figures["folder"] = summary.shown_outcome, str(run.path)
    figures["world"] = summary.shown_world
    figures["own_stages"] = summary.own_stages
    figures["infractions"] = len(summary.infractions)
    figures["forced_braking"] = summary.count("forced_braking")
    figures["missed_deadlines"] = int((cycles["total_ms"] > 1000 * summary.replan_s).sum())
    if len(cycles):
        for stage in STAGES:
            values = np.percentile(cycles[f"{stage}_ms"], [p for p, _ in _PERCENTILES.values()])
            for key, value in zip(_PERCENTILES, values.tolist(), strict=True):
                figures[f"{stage}_{key}_ms"] = round(value, 9)
    else:
        figures["decision_ms_per_s"] = None
    figures.update(zip((column.key for column in _BESIDE), _in_the_paper(run), strict=False))
    return figures


def _in_the_paper(run: Run) -> tuple[int, ...]:
    number = run.summary.route.removeprefix("route_")
    return _PAPER.get(number, ()) if run.summary.map.startswith(_PAPER_MAP) else ()


def _notes(rows: Sequence[_Row], paper: bool) -> list[str]:
    notes = {
        _DEFINITION: True,
        _EMBEDDED: any(row["world"] == "embedded" for row in rows),
        _SERVED: any(row["world"] == "served" for row in rows),
        _INCOMPLETE: not all(row["complete"] for row in rows),
        _FROM_THE_PAPER: paper,
        "The paper has figures only for routes 1 to 3.": paper
        and not all(_BESIDE[0].key in row for row in rows),
    }
    return [*(note for note, applies in notes.items() if applies), *_who_drove(rows)]


def _who_drove(rows: Sequence[_Row]) -> Iterator[str]:
    for own in filter(None, dict.fromkeys(row["own_stages"] for row in rows)):
        those = [f"{row['route']} (seed {row['seed']})" for row in rows if row["own_stages"] == own]
        yield f"Driven with {own}: {'all' if len(those) == len(rows) else ', '.join(those)}."
