"""`python -m benchmarks.leaderboard`: the routes that the results use, and PDM-Lite's fidelity.

Bench2Drive's route file and the real server's results are the user's own copies.
"""

import argparse
import json
from math import nan
from pathlib import Path
from statistics import median

from benchmarks.figures import Figure, print_figures
from carla_agent._evaluation.reports.table import Column, Table, render
from carla_agent._leaderboard.results import Record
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


def fidelity(out: Path, real: Path) -> bool:
    results = read_results(out, read_manifest(out).routes)
    records = [(r, record) for r in results if (record := real_record(real, r.route))]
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
    add = commands.add_parser("comparable", help="print the ids for the fidelity").add_argument
    add("routes", type=Path, help="bench2drive220.xml")
    add("real", type=Path, help="a folder for each route, with its JSON from a real server")
    add = commands.add_parser("fidelity", help="compare PDM-Lite's scores").add_argument
    add("out", type=Path, help="of the leaderboard command")
    add("real", type=Path)
    arguments = parser.parse_args()
    if arguments.command == "fidelity":
        return 0 if fidelity(arguments.out, arguments.real) else 1
    routes = read_entries(arguments.routes)
    if arguments.command == "sample":
        routes = sample(routes)
    else:
        routes = [route for route in routes if route.town not in NO_SPEED_TABLE]
        routes = [route for route in routes if real_record(arguments.real, route)]
    print(*(route.id for route in routes))
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
