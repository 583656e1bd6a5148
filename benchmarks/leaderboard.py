"""`python -m benchmarks.leaderboard`: the routes that the results use, and the figures of a run.

Bench2Drive's route file and the real server's results are the user's own copies.
"""

import argparse
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import nan
from pathlib import Path
from statistics import fmean, median

import numpy as np

from benchmarks.figures import Figure, print_figures
from benchmarks.timed_agent import STEP_TIMES
from carla_agent._evaluation.reports.table import Column, Table, render
from carla_agent._leaderboard.results import RECORD, Record, Result, read_record
from carla_agent._leaderboard.routes import RouteEntry, read_entries
from carla_agent._leaderboard.store import read_manifest, read_results

HELD_OUT = "Town13"
LARGE = ("Town15", "Town11", "Town12")  # the evaluator is slower in each than in the one before
NO_SPEED_TABLE = ("Town11", "Town12", "Town13")  # PDM-Lite's are large, and a copy may lack them
# Their scenario fails to set up on any server, by the map's lanes alone.
ALWAYS_SKIPPED = ("23700", "24078", "23910", "24098", "23930")
_TIME = "duration_game"


def sample(routes: list[RouteEntry]) -> list[RouteEntry]:
    """For each scenario type, the first route that sets up, in the quickest kind of town."""

    def drawbacks(route: RouteEntry) -> tuple[bool, int]:
        return route.id in ALWAYS_SKIPPED, LARGE.index(route.town) if route.town in LARGE else -1

    chosen = {}
    for route in sorted((route for route in routes if route.town != HELD_OUT), key=drawbacks):
        chosen.setdefault(route.scenario_types, route)
    return list(chosen.values())


def real_record(folder: Path, route: RouteEntry) -> Record | None:
    """From the evaluator's JSON in a folder that is named after the route."""
    for path in sorted((folder / route.id).glob("*.json")):
        for record in json.loads(path.read_bytes())["_checkpoint"]["records"]:
            return Record.model_validate(record)
    return None


def _results(out: Path) -> list[Result]:
    return read_results(out, read_manifest(out).routes)


def score_figures(out: Path) -> Iterator[Figure]:
    """By the evaluator's own records, as published scores are: a skipped scenario is no fault."""
    results = _results(out)
    judged = [replace(r, record=read_record(out / r.route.id / RECORD)) for r in results]
    held_out = [r for r in judged if r.route.town == HELD_OUT]
    others = [r for r in judged if r.route.town != HELD_OUT]
    yield from _scores("All", judged, least_score=98, least_clean=95)
    yield from _scores(f"Outside {HELD_OUT}", others)
    yield from _scores(HELD_OUT, held_out, least_score=96)
    yield from _scores("All, with each error as 0", results)


def _scores(
    name: str,
    results: list[Result],
    least_score: float | None = None,
    least_clean: float | None = None,
) -> Iterator[Figure]:
    if results:
        score, clean = fmean(r.driving_score for r in results), sum(r.is_success for r in results)
        yield Figure(f"{name}: score", score, at_least=least_score, decimals=2)
        share, of = 100 * clean / len(results), f"  clean, {clean} of {len(results)}"
        yield Figure(of, share, "%", at_least=least_clean, decimals=1)


def beside_figures(out: Path, other: Path) -> list[Figure]:
    """On the routes that both drove with no error."""
    theirs = {r.route.id: r.record for r in _results(other) if r.record}
    pairs = [
        (r.record, theirs[r.route.id]) for r in _results(out) if r.record and r.route.id in theirs
    ]
    if not pairs:
        raise SystemExit(f"{out} and {other} have no route in common.")
    own, rival = (fmean(pair[side].scores.score_composed for pair in pairs) for side in (0, 1))
    times = median(first.meta[_TIME] / second.meta[_TIME] for first, second in pairs)
    return [
        Figure("Routes", len(pairs), at_least=60),
        Figure("The other's score", rival, decimals=2),
        Figure("Score", own, at_least=round(rival, 2), decimals=2),
        Figure("Simulated time beside the other's, median", times, "x", at_most=1.15, decimals=2),
    ]


def steps_table(outs: Sequence[Path]) -> Table:
    """On the routes that all were timed on. A route's first step is left out: it sets up."""
    shared = set.intersection(
        *({path.parent.name for path in out.glob(f"*/{STEP_TIMES}")} for out in outs)
    )
    times_ms = [
        [ms for id in shared for ms in json.loads((out / id / STEP_TIMES).read_bytes())[1:]]
        for out in outs
    ]
    if not all(times_ms):
        raise SystemExit("No route was timed in all of these. See benchmarks/timed_agent.py.")
    rows = [
        [out.name, len(own), fmean(own), np.percentile(own, 99), fmean(own) / fmean(times_ms[0])]
        for out, own in zip(outs, times_ms, strict=True)
    ]
    columns = [Column("agent", "Agent"), Column("steps", "Steps")]
    names = "Mean [ms]", "99th percentile [ms]", "Mean over the first agent's"
    columns += [Column(name, name, decimals=2) for name in names]
    return Table(f"Processor time of a step, on {len(shared)} routes", columns, rows)


def fidelity(out: Path, real: Path) -> bool:
    records = [(r, record) for r in _results(out) if (record := real_record(real, r.route))]
    if not records:
        raise SystemExit(f"{real} has a score for no route of {out}.")
    pairs = [(r, record.scores.score_composed) for r, record in records]
    rows = [
        [r.route.id, r.route.town, *r.route.scenario_types, score, r.driving_score, r.what_happened]
        for r, score in pairs
        if r.error or abs(r.driving_score - score) > 1
    ]
    names = "Route", "Town", "Scenario", "On CARLA", "Here", "What happened here"
    print(
        render(Table("Routes that differ", [Column(n, n, decimals=1) for n in names], rows), "text")
    )
    times = [r.record.meta[_TIME] / record.meta[_TIME] for r, record in records if r.record]
    figures = [
        Figure("Routes", len(pairs), at_least=40),
        Figure("Within one point", 100 * (1 - len(rows) / len(pairs)), "%", at_least=85),
        Figure("Mean score on CARLA", sum(score for _, score in pairs) / len(pairs)),
        Figure("Mean score here", sum(r.driving_score for r, _ in pairs) / len(pairs)),
        Figure("Simulated time beside CARLA's, median", median(times or [nan]), "x", decimals=2),
    ]
    return print_figures("One agent on our server, beside its scores on CARLA", figures)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.leaderboard", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    add = commands.add_parser("sample", help="print the ids of one route of each type").add_argument
    add("routes", type=Path, help="bench2drive220.xml")
    add = commands.add_parser("comparable", help="print the ids that PDM-Lite drives").add_argument
    add("routes", type=Path, help="bench2drive220.xml")
    add("real", type=Path, nargs="?", help="only those that have a result there")
    add = commands.add_parser("fidelity", help="compare PDM-Lite's scores").add_argument
    add("out", type=Path, help="of the leaderboard command")
    add("real", type=Path, help="a folder for each route, with its JSON from a real server")
    add = commands.add_parser("score", help=f"with {HELD_OUT} apart").add_argument
    add("out", type=Path, help="of the leaderboard command")
    add = commands.add_parser("beside", help="compare two agents").add_argument
    add("out", type=Path, help="of the leaderboard command")
    add("other", type=Path, help="the same, for the other agent")
    add = commands.add_parser("steps", help="compare agents' times for a step").add_argument
    add("outs", type=Path, nargs="+", help="of the leaderboard command, with timed_agent.py")
    add = commands.add_parser("open", help=f"print the ids outside {HELD_OUT}").add_argument
    add("routes", type=Path, help="bench2drive220.xml")
    arguments = parser.parse_args()
    if arguments.command == "score":
        return 0 if print_figures("Bench2Drive", score_figures(arguments.out)) else 1
    if arguments.command == "beside":
        figures = beside_figures(arguments.out, arguments.other)
        return 0 if print_figures("Two agents on the same routes", figures) else 1
    if arguments.command == "steps":
        print(render(steps_table(arguments.outs), "text"))
        return 0
    if arguments.command == "fidelity":
        return 0 if fidelity(arguments.out, arguments.real) else 1
    routes = read_entries(arguments.routes)
    if arguments.command == "sample":
        routes = sample(routes)
    elif arguments.command == "open":
        routes = [route for route in routes if route.town != HELD_OUT]
    else:
        routes = [route for route in routes if route.town not in NO_SPEED_TABLE]
        if arguments.real:
            routes = [route for route in routes if real_record(arguments.real, route)]
    print(*(route.id for route in routes))
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
