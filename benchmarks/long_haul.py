"""2,000 km of random routes over CARLA's twelve towns, in the embedded simulator.

    python -m benchmarks.long_haul --seed 1000 --out runs/long-haul [--share 0.1]

The agent is held to the traffic's own speed, and to the forced braking that its drivers cause.
Only the drives with a fault keep their run folders. Each record has the command to repeat it.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import by_distance
from benchmarks.by_distance import Counts, Plan, Results, positive, ratio
from benchmarks.figures import Figure, print_figures
from benchmarks.traffic_as_ego import Look, Recording, judge_sample
from carla_agent import Kind
from carla_agent._evaluation.reports.table import Column, Table, render
from carla_agent._io.town_files import TOWNS
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.drive import Drive
from carla_agent._runs.options import DriveOptions

KILOMETRES = 2000
_WALKERS = 30
_DRIVERS_JUDGED = 2  # in each drive; each adds about a tenth to its cost
_VEHICLES = (Kind.CAR, Kind.TRUCK, Kind.BICYCLE)


def drive_beside_the_traffic(options: DriveOptions, road: RoadNetwork, out: Path) -> Counts:
    job, recording = replace(options, walkers=_WALKERS).read(), Recording()
    Drive(job, out, [recording], road=road).run()
    looks, range_m = recording.looks, job.settings.embedded.sensor_range_m
    judged = list(judge_sample(road, looks, range_m, _DRIVERS_JUDGED, options.seed))
    return {
        "traffic_km": sum(own.metres for own in judged) / 1000,
        "traffic_forced_braking": sum(len(own.offences) for own in judged),
        "looks": len(looks),
        "vehicles_in_range": sum(_vehicles_in_range(look, range_m) for look in looks),
    }


def _vehicles_in_range(look: Look, range_m: float) -> int:
    ego, others = look.users[0], look.users[1:]
    near = np.hypot(others["x"] - ego["x"], others["y"] - ego["y"]) <= range_m
    return sum(kind in _VEHICLES for kind in others["kind"][near].tolist())


def traffics_forced_braking(results: Results) -> float:
    """In 100 km. Each town weighs as it does for the ego, however fast its traffic is."""
    expected = sum(
        town.kilometres * ratio(town.total("traffic_forced_braking"), town.total("traffic_km"))
        for town in results.by_town().values()
    )
    return ratio(100 * expected, results.kilometres)


def figures(results: Results) -> Iterator[Figure]:
    yield Figure("distance", results.kilometres, "km", at_least=KILOMETRES, decimals=1)
    yield Figure("towns", len(results.by_town()), at_least=len(TOWNS))
    yield results.arrivals(at_least=99.7)
    yield from results.collisions()
    yield from results.offences()
    own, others = results.mean_speeds()
    yield Figure("mean speed", own, "m/s", decimals=2)
    yield Figure("  of the traffic's", ratio(100 * own, others), "%", at_least=95, decimals=1)
    forced, theirs = results.infractions["forced_braking"], traffics_forced_braking(results)
    yield Figure("forced braking by the traffic", round(results.total("traffic_forced_braking")))
    yield Figure("  over", results.total("traffic_km"), "km", decimals=0)
    yield Figure("  in 100 km", theirs, decimals=2)
    yield Figure("forced braking by the agent", forced)
    yield Figure("  in 100 km", ratio(100 * forced, results.kilometres), at_most=theirs, decimals=2)


def town_table(results: Results) -> Table:
    headings = {
        "Town": 0,
        "km": 1,
        "Drives": 0,
        "Arrived": 0,
        "m/s": 1,
        "Traffic's": 1,
        "Forced in 100 km": 1,
        "By traffic": 1,
        "Vehicles in range": 1,
        "CPU s/km": 1,
    }
    rows = [
        [
            *(name, town.kilometres, len(town.runs), town.arrived, *town.mean_speeds()),
            ratio(100 * town.infractions["forced_braking"], town.kilometres),
            traffics_forced_braking(town),
            ratio(town.total("vehicles_in_range"), town.total("looks")),
            ratio(town.cpu_s, town.kilometres),
        ]
        for name, town in results.by_town().items()
    ]
    columns = [Column(name, name, "", decimals) for name, decimals in headings.items()]
    return Table("By town", columns, rows)


def main() -> bool:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.long_haul",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    by_distance.add_arguments(parser, TOWNS, "runs/long-haul")
    add = parser.add_argument
    add("--share", type=positive(float), default=1.0, help="of each town's distance")
    add("--keep-all", action="store_true", help="keep the run folders of clean drives too")
    given = parser.parse_args()
    kilometres = given.share * KILOMETRES * len(set(given.towns)) / len(TOWNS)
    where = given.towns, kilometres, given.seed, given.out
    plan = Plan(drive_beside_the_traffic, *where, tuple(given.set), given.keep_all)
    results = by_distance.drive_all(plan, given.workers)
    print(render(town_table(results), "text"))
    title = "The long haul, in the embedded simulator"
    return print_figures(title, figures(results), list(results.faults()))


if __name__ == "__main__":
    raise SystemExit(by_distance.exit_status(main))
