"""The report of an evaluation. Its scores are the evaluator's; a route with an error counts 0."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from carla_agent._core.world_names import world_in_words
from carla_agent._evaluation.reports.table import Cell, Column, Table
from carla_agent._leaderboard.results import EVALUATOR_LOG, RUN, Result
from carla_agent._leaderboard.store import Manifest

_FIGURES = (
    Column("routes", "Routes"),
    Column("driving_score", "Driving score", decimals=1),
    Column("success_rate_percent", "Success rate", "%", 1),
    Column("route_completion_percent", "Completion", "%", 1),
    Column("errors", "Errors"),
)
_ROUTE_COLUMNS = (
    Column("route", "Route"),
    Column("town", "Town"),
    Column("scenario_types", "Scenarios"),
    Column("world", "World"),
    Column("evaluator", "Evaluator"),
    Column("driving_score", "Driving score", decimals=1),
    Column("route_completion_percent", "Completion", "%", 1),
    Column("success", "Success"),
    Column("sim_time_s", "Simulated", "s", 1),
    Column("wall_time_s", "Wall", "s", 1),
    Column("what_happened", "What happened"),
)


def report_tables(out: Path, manifest: Manifest, results: Sequence[Result]) -> list[Table]:
    if not results:
        return [Table(_title(manifest), _FIGURES, [], ["No route has been driven yet."])]
    by_type = defaultdict(list)
    for result in results:
        for name in result.route.scenario_types or ("(none)",):
            by_type[name].append(result)
    rows = [[name, *_figures(group)] for name, group in sorted(by_type.items())]
    is_mixed = any(len(result.route.scenario_types) > 1 for result in results)
    note = "A route with several types counts for each, with its whole score."
    tables = [
        Table("By scenario type", (Column("type", "Type"), *_FIGURES), rows, [note] * is_mixed),
        _failures(out, [result for result in results if result.what_happened]),
        Table(_title(manifest), _FIGURES, [_figures(results)], _notes(manifest, results)),
    ]
    return [table for table in tables if table.rows]


def routes_table(manifest: Manifest, results: Sequence[Result]) -> Table:
    """A row a route. One with an error has no score."""
    rows: list[list[Cell]] = []
    for result in results:
        route, record = result.route, result.record
        names = route.id, route.town, " ".join(route.scenario_types)
        scores = (result.driving_score, result.completion) if record else (None, None)
        times = record.meta.get("duration_game") if record else None, result.attempt.wall_time_s
        judge = manifest.world, manifest.evaluator
        rows.append([*names, *judge, *scores, result.is_success, *times, result.what_happened])
    return Table(_title(manifest), _ROUTE_COLUMNS, rows)


def _title(manifest: Manifest) -> str:
    return f"{manifest.agent}, judged by {manifest.evaluator} ({world_in_words(manifest.world)})"


def _figures(results: Sequence[Result]) -> list[Cell]:
    return [
        len(results),
        fmean(result.driving_score for result in results),
        100 * fmean(result.is_success for result in results),
        fmean(result.completion for result in results),
        sum(bool(result.error) for result in results),
    ]


def _notes(manifest: Manifest, results: Sequence[Result]) -> list[str]:
    notes = ["A success is a route that is finished with no infraction but a low speed."]
    if any(result.error for result in results):
        notes.append("A route with an error counts as 0. The same command drives it again.")
    if left := len(manifest.routes) - len(results):
        notes.append(f"{left} of {len(manifest.routes)} routes have not been driven yet.")
    if (versions := len({result.attempt.code for result in results})) > 1:
        notes.append(f"The routes were driven by {versions} versions of the agent or carla_agent.")
    if manifest.world == "served":
        notes.append("The world was not CARLA, so these are not CARLA's scores.")
    return notes


def _failures(out: Path, failed: Sequence[Result]) -> Table:
    columns = [_ROUTE_COLUMNS[index] for index in (0, 1, 2, 5, -1)]
    rows: list[list[Cell]] = []
    for result in failed:
        route, types = result.route, result.route.scenario_types
        scenarios = types[0] if len(types) == 1 else f"{len(types)} types"
        score = result.driving_score if result.record else None
        rows.append([route.id, route.town, scenarios, score, result.what_happened])
    notes = [f"The evaluator's account of each is in {out / 'ROUTE' / EVALUATOR_LOG}."]
    if any((out / result.route.id / RUN).is_dir() for result in failed):
        notes.append(f"See one again with: python -m carla_agent replay {out / 'ROUTE' / RUN}")
    return Table("Routes that failed or lost points", columns, rows, notes)
