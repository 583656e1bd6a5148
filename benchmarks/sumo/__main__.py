"""Random routes in CARLA's towns, among SUMO's cars: drivers that we did not write.

    python -m benchmarks.sumo --km 200 --seed 1000 --out runs/sumo

The ego, the lights and the referee are the embedded simulator's. None of it is CARLA.
SUMO's drivers brake hard for the ego, which hides its faults, so read the forced braking too.
"""

import argparse
from collections.abc import Iterator

from benchmarks import by_distance
from benchmarks.by_distance import Plan, Results, positive, ratio
from benchmarks.figures import Figure, print_figures
from benchmarks.sumo.installation import HOW_TO_INSTALL, is_installed
from carla_agent import InputError

KILOMETRES = 200
TOWNS = (*(f"Town0{number}" for number in range(1, 8)), "Town10HD")


def figures(results: Results) -> Iterator[Figure]:
    yield Figure("distance", results.kilometres, "km", at_least=KILOMETRES, decimals=1)
    yield results.arrivals()
    yield from results.collisions()
    yield from results.offences()
    forced = results.infractions["forced_braking"]
    yield Figure("forced braking", forced)
    yield Figure("  in 100 km", ratio(100 * forced, results.kilometres), decimals=1)
    own, others = results.mean_speeds()
    yield Figure("mean speed", own, "m/s", decimals=2)
    yield Figure("  the traffic's", others, "m/s", decimals=2)
    yield Figure("SUMO's cars that were stuck for good", round(results.total("stuck")))
    unseen = ratio(100 * results.total("unseen_ticks"), results.total("ticks"))
    yield Figure("ticks with the ego on none of SUMO's lanes", unseen, "%", decimals=2)
    yield Figure("CPU time a kilometre", ratio(results.cpu_s, results.kilometres), "s", decimals=1)


def main() -> bool:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.sumo",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--km", type=positive(float), default=KILOMETRES, help="over all towns")
    by_distance.add_arguments(parser, TOWNS, "runs/sumo")
    given = parser.parse_args()
    if not is_installed():
        raise InputError(HOW_TO_INSTALL)
    from benchmarks.sumo.drive import drive_among_sumos_cars

    where = given.towns, given.km, given.seed, given.out
    results = by_distance.drive_all(
        Plan(drive_among_sumos_cars, *where, tuple(given.set)), given.workers
    )
    title = "The embedded simulator's car among SUMO's cars"
    return print_figures(title, figures(results), list(results.faults()))


if __name__ == "__main__":
    raise SystemExit(by_distance.exit_status(main))
