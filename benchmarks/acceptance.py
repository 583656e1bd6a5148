"""The long campaigns that the driving results come from.

    python -m benchmarks.acceptance town1 robustness --seed 1000 --out runs/acceptance

Each is a set of ordinary campaigns under `--out`, so it goes on where it stopped.
All but the first two and the last two need the maps and routes in the folder $CARLA_AGENT_DATA.
"""

import argparse
import contextlib
import io
import itertools
import re
import statistics
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.figures import Figure, print_figures
from carla_agent._cli.main import main as command
from carla_agent._evaluation.reports.campaign import campaign_report, infraction_counts
from carla_agent._evaluation.reports.table import render
from carla_agent._io.run_folder.reader import read_summary
from carla_agent._io.run_folder.summary import Summary
from tests.awkward_maps import Town
from tests.osm_files import district
from tests.shared_data import DATA

ROUTES = DATA / "leaderboard" / "routes_training.xml"
MISMATCHES = (
    *("mass_factor=0.7", "mass_factor=1.3", "throttle_factor=0.7", "throttle_factor=1.3"),
    *("steering_factor=0.85", "steering_factor=1.15", "command_delay_s=0.1"),
)
CROWD = ("--traffic=100", "--walkers=30")  # in the small towns too
HARDSHIPS = (
    *("reckless_share=0.1", "position_noise_m=0.2", "speed_noise_mps=0.3"),
    "observation_delay_s=0.1",
)


class Trial:
    """The campaigns under one name, and all their drives."""

    def __init__(self, out: Path, arguments: argparse.Namespace) -> None:
        self.runs: dict[Path, Summary] = {}
        self.out, self.seed, self._share = out, arguments.seed, arguments.share
        self._shared = [f"--seed={arguments.seed}", *(f"--set={entry}" for entry in arguments.set)]
        self._shared += [f"--workers={arguments.workers}"] if arguments.workers else []

    def campaign(self, name: str, *flags: str) -> list[Summary]:
        out = self.out / name
        print(f"{out}:", file=sys.stderr)
        with contextlib.redirect_stdout(io.StringIO()):  # one report on them all follows
            status = command(["campaign", f"--out={out}", *self._shared, *flags])
        if status:
            raise SystemExit(status)
        runs = {file.parent: read_summary(file.parent) for file in out.glob("*/summary.json")}
        self.runs |= dict(sorted(runs.items()))
        return list(runs.values())

    def scaled(self, count: float) -> int:
        return max(round(count * self._share), 1)

    def all_towns(self, kilometres: float, *flags: str) -> Figure:
        """Random routes in each town, until it has had its share of the distance."""
        towns = sorted((DATA / "opendrive").glob("*.xodr")) or [town_file("Town01")]
        wanted = self._share * kilometres / len(towns)
        for town in towns:
            routes, driven = 0, 0.0
            while driven < wanted and routes < 10 * wanted + 1:  # or hardly any drive gets going
                routes += max(int((wanted - driven) / 1.2), 1)
                runs = self.campaign(town.stem, f"--routes={routes}", f"--map={town}", *flags)
                routes, driven = len(runs), sum(run.distance_m for run in runs) / 1000
        total = sum(run.distance_m for run in self.runs.values()) / 1000
        return Figure("distance", total, "km", at_least=kilometres)

    def arrivals(self, at_least: float) -> Figure:
        arrived = sum(run.outcome == "arrived" for run in self.runs.values())
        share = 100 * arrived / len(self.runs)
        return Figure(f"arrived, of {len(self.runs)}", share, "%", at_least=at_least, decimals=2)

    def none_of(self, *kinds: str) -> Iterator[Figure]:
        counts = infraction_counts(self.runs.values())
        return (Figure(kind.replace("_", " "), counts[kind], at_most=0) for kind in kinds)

    def forced_braking(self) -> Iterator[Figure]:
        judged = [run for run in self.runs.values() if "forced_braking" in run.judged]
        count = infraction_counts(judged)["forced_braking"]
        yield Figure(f"forced braking, in {len(judged)} drives", count)
        if kilometres := sum(run.distance_m for run in judged) / 1000:
            yield Figure("  in 100 km", 100 * count / kilometres, decimals=1)


def town1(trial: Trial) -> Iterator[Figure]:
    """Routes 1 to 3 under 20 seeds each, and 40 random routes."""
    for route in "123":
        trial.campaign(f"route-{route}", f"--route={route}", f"--seeds={trial.scaled(20)}")
    trial.campaign("random", f"--routes={trial.scaled(40)}")
    yield trial.arrivals(100)
    yield from trial.none_of("at_fault_collisions", "red_light", "off_road")
    runs = trial.runs.values()
    fallbacks = max(100 * run.fallback_cycles / max(run.planning_problems, 1) for run in runs)
    comfort = min(100 * run.comfortable_share for run in runs)
    yield Figure("fallback cycles, in the worst drive", fallbacks, "%", at_most=1, decimals=2)
    yield Figure("comfortable ticks, in the worst drive", comfort, "%", at_least=98, decimals=2)


def robustness(trial: Trial) -> Iterator[Figure]:
    """Routes 1 to 3 in a car that is not the one that the agent expects."""
    for mismatch, route in itertools.product(MISMATCHES, "123"):
        name = f"{re.sub('[=_]', '-', mismatch)}-route-{route}"
        flags = f"--route={route}", f"--seeds={trial.scaled(2)}", f"--set=embedded.{mismatch}"
        trial.campaign(name, *flags)
    yield trial.arrivals(100)
    yield from trial.none_of("at_fault_collisions", "red_light", "off_road")


def leaderboard_town1(trial: Trial) -> Iterator[Figure]:
    """The Leaderboard's Town01 routes, on the built-in town and on the real one."""
    trial.campaign("built-in", f"--routes={ROUTES}")
    trial.campaign("opendrive", f"--routes={ROUTES}", f"--map={town_file('Town01')}")
    yield trial.arrivals(100)
    yield Figure("infractions", sum(len(run.infractions) for run in trial.runs.values()), at_most=0)


def leaderboard(trial: Trial) -> Iterator[Figure]:
    """The Leaderboard's Town03 and Town04 routes."""
    for town in ("Town03", "Town04"):
        trial.campaign(town, f"--routes={ROUTES}", f"--map={town_file(town)}")
    scores = (run.score.driving_score if run.score else 0.0 for run in trial.runs.values())
    yield Figure("mean driving score", statistics.mean(scores), at_least=98, decimals=2)


def towns(trial: Trial) -> Iterator[Figure]:
    """300 km over all towns, among 100 cars and 30 walkers."""
    yield trial.all_towns(300, *CROWD)
    yield trial.arrivals(99)
    yield from trial.none_of("at_fault_collisions", "red_light", "stop_sign", "off_road")


def reckless(trial: Trial) -> Iterator[Figure]:
    """100 km with reckless drivers, and with noise and delay in what the agent sees."""
    yield trial.all_towns(100, *CROWD, *(f"--set=embedded.{h}" for h in HARDSHIPS))
    yield trial.arrivals(97)
    yield from trial.none_of("at_fault_collisions")


def openstreetmap(trial: Trial) -> Iterator[Figure]:
    """50 random routes on real streets: on each conversion, and on the .osm file itself."""
    for file in sorted((DATA / "openstreetmap").glob("*.*")):
        runs = trial.campaign(file.name, f"--routes={trial.scaled(50)}", f"--map={file}")
        share = 100 * statistics.mean(run.outcome == "arrived" for run in runs)
        yield Figure(f"arrived on {file.name}", share, "%", at_least=98)
    yield from trial.none_of("at_fault_collisions", "red_light", "off_road")


def awkward(trial: Trial) -> Iterator[Figure]:
    """Two random routes in each of 40 generated towns, whose exporters have odd habits."""
    return _on_generated_maps(trial, 40, ".xodr", lambda seed: Town(seed).text)


def districts(trial: Trial) -> Iterator[Figure]:
    """Two random routes in each of 30 generated OpenStreetMap files."""
    return _on_generated_maps(trial, 30, ".osm", district)


def _on_generated_maps(
    trial: Trial, count: int, suffix: str, generate: Callable[[int], str]
) -> Iterator[Figure]:
    trial.out.mkdir(parents=True, exist_ok=True)
    for seed in range(trial.seed, trial.seed + trial.scaled(count)):
        file = trial.out / f"map-{seed}{suffix}"
        file.write_text(generate(seed))
        trial.campaign(file.stem, "--routes=2", f"--map={file}", "--walkers=10")
    yield trial.arrivals(98)
    yield from trial.none_of("at_fault_collisions", "red_light", "stop_sign", "off_road")


TRIALS = {
    trial.__name__.replace("_", "-"): trial
    for trial in (
        town1,
        robustness,
        leaderboard_town1,
        leaderboard,
        towns,
        reckless,
        openstreetmap,
        awkward,
        districts,
    )
}


def town_file(town: str) -> Path:
    return DATA / "opendrive" / f"{town}.xodr"


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.acceptance",
        description=__doc__,
        epilog="\n".join(f"{name:<19}{trial.__doc__}" for name, trial in TRIALS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="+", choices=[*TRIALS, "all"], metavar="NAME", help="those below, or all")
    add("--seed", type=int, default=0, help="the first seed of each campaign")
    add("--out", type=Path, default=Path("runs/acceptance"))
    add("--share", type=float, default=1.0, help="drive only this share of the seeds or distance")
    add("--workers", type=int)
    add("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments, met = parser.parse_args(), True
    for name in TRIALS if "all" in arguments.names else arguments.names:
        trial = Trial(arguments.out / f"{name}-seed{arguments.seed}", arguments)
        figures = [*TRIALS[name](trial), *trial.forced_braking()]
        print(render(campaign_report(trial.runs, name), "text"))
        met &= print_figures(f"{name}: {TRIALS[name].__doc__}", figures)
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
