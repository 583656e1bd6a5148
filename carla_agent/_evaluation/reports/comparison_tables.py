"""A comparison's three tables."""

from typing import Any

from carla_agent._core.command_line import command_line
from carla_agent._core.world_names import world_in_words
from carla_agent._evaluation.reports.campaign import interval_columns, what_happened
from carla_agent._evaluation.reports.comparison import Comparison, Difference, Entrant
from carla_agent._evaluation.reports.table import Cell, Column, Table

_LEAD_IN_S = 5.0  # of a replay, before what went wrong
_METHOD = (
    "Each figure is a mean over the pairs: the drives for which both campaigns have it. The "
    "intervals are Bonett and Price's for shares and the score, and Student's for the last four. "
    "A drive with no infraction can score below 100: each campaign's report says why."
)


def settings_table(comparison: Comparison) -> Table:
    """The conditions that differ. A setting that a campaign's release lacked has no value."""
    entrants = comparison.entrants
    all_of = [_conditions(own, comparison.shared) for own in entrants]
    keys = dict.fromkeys(key for own in all_of for key in own)
    rows = [[key, *(own.get(key) for own in all_of)] for key in keys]
    differing = [row for row in rows if len(set(row[1:])) > 1]
    columns = [Column("setting", "Setting"), *(Column(str(e.path), e.name) for e in entrants)]
    return Table("What differs", columns, differing, [] if differing else ["Nothing."])


def differences_table(comparison: Comparison) -> Table:
    """For programs: a row for each figure of each campaign but the first."""
    keys = "figure", "baseline", "campaign", "pairs", "baseline_mean", "campaign_mean"
    rows = [
        [own.measure.key, comparison.first.name, own.entrant.name, *_figures(own)]
        for own in comparison.differences
    ]
    columns = [Column(key, key) for key in (*keys, "difference", "low", "high", "world")]
    worlds = " ".join(comparison.worlds)
    return Table(title(comparison), columns, [[*row, worlds] for row in rows], _notes(comparison))


def report_tables(comparison: Comparison) -> list[Table]:
    """For people."""
    tables = [settings_table(comparison)]
    for other in comparison.others:
        columns = [
            *(Column("figure", "Figure"), Column("pairs", "Pairs")),
            *(Column(own.name, own.name, "", 2) for own in (comparison.first, other)),
            *(Column("difference", "Difference", "", 2), *interval_columns(2)),
        ]
        own = [own for own in comparison.differences if own.entrant is other]
        rows = [[row.measure.heading, *_figures(row)] for row in own]
        notes = _notes(comparison) if other is comparison.others[-1] else []
        heading = f"{other.name} minus {comparison.first.name}: {title(comparison)}"
        tables.append(Table(heading, columns, rows, notes))
    return [*tables, failures_table(comparison)]


def failures_table(comparison: Comparison) -> Table:
    rows: list[list[Cell]] = []
    for name in comparison.shared:
        failed = [own for own in comparison.entrants if not own.drives[name].clean]
        for entrant in failed if len(failed) < len(comparison.entrants) else ():
            summary = entrant.drives[name]
            what = summary.outcome, what_happened(summary)
            rows.append([name, entrant.name, *what, _replay(entrant, name)])
    headings = {"run": "Run", "campaign": "Failed in", "outcome": "Outcome"}
    headings |= {"what": "What happened", "command": "To see it"}
    columns = [Column(key, heading) for key, heading in headings.items()]
    title = "Drives that failed in one and not in another"
    return Table(title, columns, rows, [] if rows else ["There are none."])


def title(comparison: Comparison) -> str:
    count, worlds = len(comparison.shared), " and ".join(map(world_in_words, comparison.worlds))
    return f"{count} shared drive{'s' * (count > 1)}, {worlds}"


def _figures(own: Difference) -> list[Cell]:
    return [len(own.pairs), own.first, own.own, own.mean, own.low, own.high]


def _notes(comparison: Comparison) -> list[str]:
    left_out = {own.name: len(own.routes) - len(comparison.shared) for own in comparison.entrants}
    counts = ", ".join(f"{count} of {name}" for name, count in left_out.items() if count)
    return [_METHOD, *([f"Left out, as not finished in all: {counts}."] if counts else [])]


def _conditions(entrant: Entrant, shared: list[str]) -> dict[str, Cell]:
    drives = [entrant.drives[name] for name in shared]
    seen = {
        "world": {own.shown_world for own in drives},
        "release": {own.versions.get("carla_agent", "") for own in drives},
        "processor": {own.processor for own in drives},
    }
    stored: dict[str, Cell] = {key: _as_in_yaml(own) for key, own in entrant.conditions.items()}
    return stored | {key: ", ".join(sorted(values)) for key, values in seen.items()}


def _as_in_yaml(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value)


def _replay(entrant: Entrant, name: str) -> str:
    """Or the drive's own command, if it has no tick to show."""
    summary = entrant.drives[name]
    if not summary.planning_problems:
        return summary.command
    time = min((own.t_s for own in summary.infractions), default=summary.sim_time_s)
    return command_line(
        ["replay", str(entrant.path / name), "--at", f"{max(time - _LEAD_IN_S, 0):.0f}"]
    )
