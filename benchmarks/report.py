"""An HTML report of 500 runs: ten random routes among 100 cars, each named fifty times."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import Figure
from benchmarks.measured import CHECKOUT, costs

ROUTES, REPEATS = 10, 50


def figures() -> Iterator[Figure]:
    ours, quiet = [sys.executable, "-m", "carla_agent"], {"stdout": subprocess.DEVNULL}
    with tempfile.TemporaryDirectory() as folder:
        campaign = [*ours, "campaign", f"--routes={ROUTES}", f"--out={folder}"]
        subprocess.run(campaign, cwd=CHECKOUT, check=True, **quiet)
        page = Path(folder, "report.html")
        report = [*ours, "report", *[folder] * REPEATS, f"--out={page}"]
        with subprocess.Popen(report, cwd=CHECKOUT) as process:
            cpu_s, memory_mb = costs(process)
        size_mb = page.stat().st_size / 1e6
    name = f"An HTML report of {ROUTES * REPEATS} runs"
    yield Figure(f"{name}: processor time", cpu_s, "s", at_most=20)
    yield Figure(f"{name}: memory", memory_mb, "MB", at_most=400)
    yield Figure(f"{name}: size", size_mb, "MB")
