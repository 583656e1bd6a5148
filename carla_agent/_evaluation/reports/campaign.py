"""A campaign's `results.csv` and its report."""

import collections
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from carla_agent._core.world_names import world_in_words
from carla_agent._evaluation.reports.intervals import count_interval, score_interval, share_interval
from carla_agent._evaluation.reports.lost_points import lost_points
from carla_agent._evaluation.reports.table import Cell, Column, Table
from carla_agent._io.run_folder.frame import OFFENCES, OWN_STAGES
from carla_agent._io.run_folder.reader import Run, read_cycles
from carla_agent._io.run_folder.summary import Summary

_COPIED = (
    *("route", "seed", "world", "map", "outcome", "route_length_m", "distance_m", "sim_time_s"),
    *("wall_time_s", "planning_problems", "fallback_cycles", "decision_ms_per_s"),
    *("comfortable_share", "mean_speed_mps", "traffic_mean_speed_mps"),
)
_SCORES = ("route_completion", "infraction_penalty", "driving_score")
_COUNTED = (
    "collisions",
    "at_fault_collisions",
    *(offence for offence in OFFENCES if offence != "collision"),
)
_HEADINGS = {
    "collisions": "collisions, whoever's fault",
    "at_fault_collisions": "collisions at fault",
    "red_light": "red lights",
    "stop_sign": "missed stop signs",
    "off_road": "road departures",
    "forced_braking": "forced others to brake",
}


def results_table(results: Mapping[str, Summary]) -> Table:
    """A row a drive, by folder name."""
    keys = ("run", *_COPIED, *_SCORES, *_COUNTED, "message", "command", *OWN_STAGES)
    rows = [
        [
            name,
            *(summary.shown_world if key == "world" else getattr(summary, key) for key in _COPIED),
            *(getattr(summary.score, key) if summary.score else None for key in _SCORES),
            *(
                n if _judged([summary], key) else None
                for key, n in infraction_counts([summary]).items()
            ),
            summary.message,
            summary.command,
            *(getattr(summary, stage) for stage in OWN_STAGES),
        ]
        for name, summary in results.items()
    ]
    return Table("Drives", [Column(key, key) for key in keys], rows)


def campaign_report(folders: Mapping[Path, Summary], title: str = "Campaign") -> list[Table]:
    """The figures of one drive or more, and each that failed."""
    summaries = list(folders.values())
    tables = [_overview(summaries, title), _infractions(summaries), _timings(folders)]
    failed = {path: summary for path, summary in folders.items() if not summary.clean}
    return tables + [
        table for table in (_clean_below_100(folders), _failures(failed)) if table.rows
    ]


def infraction_counts(summaries: Iterable[Summary]) -> dict[str, int]:
    """By the column names of `results.csv`."""
    entries = [entry for summary in summaries for entry in summary.infractions]
    counts = collections.Counter(entry.kind for entry in entries)
    counts["collisions"] = counts["collision"]
    counts["at_fault_collisions"] = sum(e.kind == "collision" and e.at_fault for e in entries)
    return {key: counts[key] for key in _COUNTED}


def _judged(summaries: Sequence[Summary], key: str) -> list[Summary]:
    """The drives whose referee looked for what a column counts."""
    return [summary for summary in summaries if key in summary.judged or key not in OFFENCES]


def _overview(summaries: Sequence[Summary], title: str) -> Table:
    drives, outcomes = len(summaries), collections.Counter(s.outcome for s in summaries)
    arrived = 100 * np.array(
        [outcomes["arrived"] / drives, *share_interval(outcomes["arrived"], drives)]
    )
    scores = [summary.score.driving_score if summary.score else 0.0 for summary in summaries]
    driven = [summary for summary in summaries if summary.planning_problems]
    comfort = [100 * summary.comfortable_share for summary in driven]
    fallbacks = [100 * summary.fallback_cycles / summary.planning_problems for summary in driven]
    rows: list[Sequence[Any]] = [
        ["drives", drives],
        ["distance [km]", _kilometres(summaries)],
        *([f"outcome: {outcome}", count] for outcome, count in sorted(outcomes.items())),
        ["arrived [%]", *arrived.tolist()],
        ["driving score", sum(scores) / drives, *score_interval(scores)],
        ["mean speed [m/s]", _over_time(driven, [s.mean_speed_mps for s in driven])],
        ["the traffic's [m/s]", _over_time(driven, [s.traffic_mean_speed_mps for s in driven])],
        ["comfortable ticks [%]", _over_time(driven, comfort)],
        ["  in the worst drive", min(comfort, default=None)],
        ["fallback cycles [%]", _over_time(driven, fallbacks)],
        ["  in the worst drive", max(fallbacks, default=None)],
    ]
    rules = _listed(summary.score.rules for summary in summaries if summary.score) or "Leaderboard"
    worlds = _listed(world_in_words(summary.shown_world) for summary in summaries)
    return Table(
        f"{title}: {_listed(summary.map for summary in summaries)}, {worlds}",
        [Column("figure", "Figure"), Column("value", "Value", "", 2), *interval_columns(2)],
        [[*row, None, None][:4] for row in rows],
        [
            f"The score follows the rules of {rules}, without scenarios. It is not official.",
            "The traffic's speed is that of the cars and trucks in sensor range, waits included.",
            *(f"Driven with {own}." for own in sorted({s.own_stages for s in summaries} - {""})),
        ],
    )


def _infractions(summaries: Sequence[Summary]) -> Table:
    rows: list[list[Cell]] = []
    notes = []
    for key, count in infraction_counts(summaries).items():
        judged, heading = _judged(summaries, key), _HEADINGS.get(key, key)
        kilometres = _kilometres(judged)
        rates = [n / kilometres if kilometres else None for n in (count, *count_interval(count))]
        rows.append([heading, count if judged else None, *rates])
        if earlier := len(summaries) - len(judged):
            notes.append(f"Not judged for {key}, by an earlier release: {earlier} of the drives.")
    columns = [Column("kind", "Kind"), Column("count", "Count"), Column("per_km", "Per km", "", 4)]
    return Table("Infractions", [*columns, *interval_columns(4)], rows, notes)


def _timings(folders: Mapping[Path, Summary]) -> Table:
    stages = ("prediction", "decision", "tracking", "total")
    times = np.concatenate(
        [
            np.column_stack([cycles[f"{stage}_ms"] for stage in stages])
            for cycles in map(read_cycles, folders)
        ]
    )
    rows: list[list[Cell]] = [
        [stage, float(own.mean()), *np.percentile(own, [50, 99, 100]).tolist()]
        for stage, own in zip(stages, times.T, strict=True)
        if len(own)
    ]
    figures = {"mean": "Mean", "median": "Median", "p99": "99%", "max": "Max"}
    columns = [Column(f"{key}_ms", heading, "ms", 3) for key, heading in figures.items()]
    simulated = sum(summary.sim_time_s for summary in folders.values())
    wall = sum(summary.wall_time_s for summary in folders.values())
    processors = _listed(summary.processor for summary in folders.values())
    notes = (
        [f"A worker drove at {simulated / wall:.1f} times real time, on {processors}."]
        if wall
        else []
    )
    return Table("Time of a planning cycle", [Column("stage", "Stage"), *columns], rows, notes)


def _clean_below_100(folders: Mapping[Path, Summary]) -> Table:
    rows: list[list[Cell]] = [
        [path.name, summary.score.driving_score, " ".join(lost_points(Run(path)))]
        for path, summary in folders.items()
        if summary.clean and summary.score and summary.score.driving_score < 100
    ]
    columns = [Column("run", "Run"), Column("score", "Driving score", "", 1), Column("why", "Why")]
    return Table("Drives with no infraction that score below 100", columns, rows)


def _failures(failed: Mapping[Path, Summary]) -> Table:
    headings = {
        "run": "Run",
        "outcome": "Outcome",
        "what": "What happened",
        "command": "To repeat it",
    }
    rows = [[path.name, s.outcome, what_happened(s), s.command] for path, s in failed.items()]
    return Table("Failures", [Column(key, heading) for key, heading in headings.items()], rows)


def what_happened(summary: Summary) -> str:
    """A drive's first infractions, and why it ended."""
    parts = [
        f"{entry.kind.replace('_', ' ')}{'' if entry.at_fault else ' (not at fault)'} "
        f"at {entry.t_s:.1f} s"
        for entry in summary.infractions[:3]
    ]
    more = len(summary.infractions) - len(parts)
    return "; ".join(filter(None, [*parts, f"{more} more" if more else "", summary.message]))


def interval_columns(decimals: int) -> list[Column]:
    ends = ("low", "From"), ("high", "To")
    return [Column(key, heading, "", decimals, "95% interval") for key, heading in ends]


def _kilometres(summaries: Sequence[Summary]) -> float:
    return sum(summary.distance_m for summary in summaries) / 1000


def _over_time(summaries: Sequence[Summary], values: Sequence[float | None]) -> float | None:
    pairs = [(s.sim_time_s, v) for s, v in zip(summaries, values, strict=True) if v is not None]
    total = sum(time for time, _ in pairs)
    return sum(time * value for time, value in pairs) / total if total else None


def _listed(names: Iterable[str]) -> str:
    return ", ".join(sorted(set(names)))
