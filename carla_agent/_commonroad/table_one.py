"""The paper's Table I, with its own figures beside ours."""

from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import fmean

from carla_agent._commonroad.results import (
    DECISION,
    NOT_CHECKED,
    OPTIMIZATION,
    PLANNERS,
    PRIMITIVES,
    STANDALONE,
    Result,
    read_results,
    results_files,
)
from carla_agent._core.errors import InputError
from carla_agent._evaluation.reports.table import Cell, Column, Table

_SHORT_S = 4.0
_ROWS: dict[str, Callable[[Result], bool]] = {
    "overall": lambda _: True,
    "short": lambda result: (result.horizon_s or 0) <= _SHORT_S,
    "long": lambda result: (result.horizon_s or 0) > _SHORT_S,
    "urban": lambda result: "urban" in result.tags.split(),
    "highway": lambda result: bool({"highway", "interstate"} & set(result.tags.split())),
    "intersections": lambda result: "intersection" in result.tags.split(),
}
_GROUPS = {
    DECISION: "Decision module",
    STANDALONE: "Primitives alone",
    PRIMITIVES: "Decision + primitives",
    OPTIMIZATION: "Decision + optimisation",
}
# For each of the rows: time [ms/s], solved [%], collisions [%].
_PAPER: dict[str, list[tuple[int, int, int | None]]] = {
    DECISION: [(time, 100, None) for time in (106, 79, 139, 121, 226, 98)],
    STANDALONE: [
        (4570, 11, 0),
        (8324, 9, 0),
        (1353, 14, 0),
        (2288, 5, 0),
        (894, 48, 0),
        (6875, 7, 0),
    ],
    PRIMITIVES: [
        (302, 60, 0),
        (192, 76, 0),
        (581, 38, 0),
        (506, 30, 0),
        (384, 74, 0),
        (300, 58, 0),
    ],
    OPTIMIZATION: [
        (424, 91, 7),
        (343, 93, 7),
        (451, 92, 7),
        (451, 92, 7),
        (621, 89, 3),
        (413, 91, 7),
    ],
}
_NOTES = (
    "Time: the mean processor time for each planned second, over the solved scenarios.",
    "Valid: accepted by CommonRoad's official checker. Short: the goal closes within 4 s.",
    "Lawful: solved within the speed limits, lanes, solid lines and lights, by our own check.",
    "The paper's figures are for 2000 other scenarios, on an Intel Core i9-11900KF.",
)
_PRIMITIVES_NOTE = (
    "Our primitives come from the vehicle model; they are not the paper's AROC automaton."
)


def table_one(results: Sequence[Result]) -> Table:
    """Columns for each planner that has results. Files that are no scenario don't count."""
    planners = [name for name in PLANNERS if any(result.planner == name for result in results)]
    columns = [
        Column("scenarios", "Scenarios"),
        Column("source", "Source"),
        Column("count", "Count"),
    ]
    columns += [column for planner in planners for column in _columns(planner)]
    checked = {p: _is_checked([r for r in results if r.planner == p]) for p in planners}
    rows: list[list[Cell]] = []
    for number, (name, belongs) in enumerate(_ROWS.items()):
        chosen = [result for result in results if result.horizon_s is not None and belongs(result)]
        groups = [[result for result in chosen if result.planner == p] for p in planners]
        ours: list[Cell] = [name, "ours", max(map(len, groups), default=0)]
        paper: list[Cell] = [name, "paper", None if number else 2000]
        for planner, group in zip(planners, groups, strict=True):
            shown = len(_columns(planner))
            ours += _figures(group, checked[planner])[:shown]
            paper += (*_PAPER[planner][number], None, None)[:shown]
        rows += [ours, paper]
    notes = [*_NOTES, *[_PRIMITIVES_NOTE] * bool({PRIMITIVES, STANDALONE} & set(planners))]
    return Table("Table I: planners on CommonRoad scenarios", columns, rows, notes)


def stored_table_one(paths: Sequence[Path]) -> Table | None:
    """Table I of the `commonroad` command's folders; None if no path is one."""
    found = {path: results_files(path) for path in paths}
    others = [path for path, files in found.items() if not files]
    if len(others) == len(found):
        return None
    if others:
        raise InputError(f"{others[0]} holds no CommonRoad results. Report on it separately.")
    files = dict.fromkeys(file.resolve() for own in found.values() for file in own)
    return table_one([result for file in files for result in read_results(file)])


def _columns(planner: str) -> list[Column]:
    key, group = planner.replace("-", "_"), _GROUPS[planner]
    shares = ["solved"] if planner == DECISION else ["solved", "collisions", "valid", "lawful"]
    return [
        Column(f"{key}_time_ms_per_s", "time", "ms/s", group=group),
        *(Column(f"{key}_{share}_percent", share, "%", 0, group) for share in shares),
    ]


def _is_checked(results: Sequence[Result]) -> bool:
    """Whether the official checker saw solutions, and all of them."""
    solutions = [result for result in results if result.solved or result.collision]
    return bool(solutions) and all(result.reason != NOT_CHECKED for result in solutions)


def _figures(results: Sequence[Result], is_checked: bool) -> list[Cell]:
    if not results:
        return [None] * 5
    times = [r.total_ms / r.planned_s for r in results if r.solved and r.total_ms and r.planned_s]
    flags = zip(*((r.solved, r.collision, r.valid) for r in results), strict=True)
    solved, *verdicts = (100 * fmean(column) for column in flags)
    checked = [verdict if is_checked else None for verdict in verdicts]
    is_judged = all(r.lawful is not None for r in results if r.solved)  # older files were not
    lawful = 100 * fmean(bool(r.lawful) for r in results) if is_judged else None
    return [fmean(times) if times else None, solved, *checked, lawful]
