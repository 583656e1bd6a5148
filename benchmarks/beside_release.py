"""Route 1's mean decision, beside that of a checkout of an earlier version.

python -m benchmarks.decision RELEASE
"""

import argparse
from pathlib import Path

from benchmarks.figures import Figure, print_figures
from benchmarks.measured import CHECKOUT, measure, use_one_core

_SEEDS, _TURNS = 3, 3


def mean_decisions_ms(release: Path) -> tuple[float, float]:
    """The two take turns, and each seed's best counts: other load only ever slows a drive."""
    sums = [0.0, 0.0]
    for seed in range(_SEEDS):
        route = ["--route", "1", "--seed", str(seed)]
        turns = [[measure(route, checkout=at) for at in (CHECKOUT, release)] for _ in range(_TURNS)]
        for side, drives in enumerate(zip(*turns, strict=True)):
            sums[side] += min(drive.cycles["decision_ms"].mean() for drive in drives)
    return sums[0] / _SEEDS, sums[1] / _SEEDS


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.decision", description=__doc__)
    parser.add_argument("release", type=Path, metavar="RELEASE")
    release = parser.parse_args().release
    if not (release / "carla_agent" / "__main__.py").is_file():
        parser.error(f"{release} is no checkout of carla_agent")
    use_one_core()
    ours, theirs = mean_decisions_ms(release)
    figures = [
        Figure("Mean decision", ours, "ms", decimals=3),
        Figure("The release's", theirs, "ms", decimals=3),
        Figure("Ratio", ours / theirs, "times the release's", at_most=1.5, decimals=2),
    ]
    return 0 if print_figures("Route 1, in the embedded simulator", figures) else 1


if __name__ == "__main__":
    raise SystemExit(main())
