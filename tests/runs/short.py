"""Short routes, and the command line in a process of its own."""

import contextlib
import csv
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
WAYPOINTS = "waypoints: [{x: 130, y: 133.5, yaw: 0}, {x: 160, y: 133.5}]\n"
# A car stands on the destination, so the drive goes on until it is stopped.
ENDLESS = "actors: [{kind: car, path: [[155, 133.5], [156, 133.5]], speed: 0}]\n"
PATIENT = ["--set=run.blocked_s=1e5", "--set=run.time_limit_s=1e5"]


def write_route(path, more=""):
    path.write_text(WAYPOINTS + more)
    return path


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _heed_ctrl_c():
    """A shell's background job ignores SIGINT, and its children would too."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextlib.contextmanager
def running(*words, module="carla_agent", **options):
    command = [sys.executable, "-m", module, *map(str, words)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "cwd": CHECKOUT} | options
    with subprocess.Popen(command, text=True, preexec_fn=_heed_ctrl_c, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def with_only_loopback(*command):
    """The Traffic Manager listens on every address, so it runs in a network namespace."""
    shell = ["sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    alone = ["unshare", "--map-root-user", "--net", *shell]
    if not shutil.which("unshare") or subprocess.run([*alone, "true"], check=False).returncode:
        pytest.skip("cannot make a network namespace")
    return [*alone, *command]


def wait_for(condition, seconds=600):
    """Long enough for a cold cache on a busy machine."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found
