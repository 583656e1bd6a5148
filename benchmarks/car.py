"""The embedded car against recordings of a real CARLA server, and the agent's comfort in it.

python -m benchmarks.car
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.figures import Figure, print_figures
from benchmarks.measured import measure
from carla_agent._core.observation import Vehicle
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._worlds.embedded.car import drive_car, new_car
from tests.shared_data import DATA

RECORDINGS = ("carla-server/mkz2017-pedals.csv", "carla-server/mkz2017-slalom.csv")
_SHIFT_UP_SHARES_2017 = (0.54, 0.50)  # of its first two gears; the rest is as in the 2020 model
_MOVING_MPS = 0.1


class Errors(NamedTuple):
    """Over the frames in which the recorded car moves."""

    speed_mps: float  # RMS
    yaw_rate_dps: float  # RMS
    same_gear: float  # the share of frames


def open_loop_errors(recording: Path) -> Errors:
    """Give our car a recording's pedals and steering, but neither its gears nor its speed."""
    frames = np.genfromtxt(recording, delimiter=",", names=True)
    cars = new_car(Vehicle(), EmbeddedSettings(), 0.0, 0.0, 0.0)
    cars["shift_up_shares"][0, :2] = _SHIFT_UP_SHARES_2017
    car, ours = cars[0], np.zeros(len(frames), cars.dtype)
    for index, dt in enumerate(np.diff(frames["t_s"]), start=1):
        frame = frames[index]  # it holds the control that led to it
        car["throttle"], car["brake"] = frame["throttle"], frame["brake"]
        car["steer"], car["hand_brake"] = -frame["steer"], frame["hand_brake"]
        drive_car(car, dt)
        ours[index] = car
    moving = frames["speed_mps"] > _MOVING_MPS
    frames, ours = frames[moving], ours[moving]
    speed = np.hypot(ours["forwards"], ours["sideways"]) - frames["speed_mps"]
    yaw_rate = -np.degrees(ours["yaw_rate"]) - frames["yaw_rate_dps"]
    same_gear = np.mean(ours["gear"] == frames["gear"])
    return Errors(np.sqrt(np.mean(speed**2)), np.sqrt(np.mean(yaw_rate**2)), same_gear)


def fidelity() -> Iterator[Figure]:
    for path in (DATA / name for name in RECORDINGS):
        if not path.exists():
            print(f"No open loop: {path} is missing. Set CARLA_AGENT_DATA.", file=sys.stderr)
            continue
        errors = open_loop_errors(path)
        yield Figure(f"{path.stem}: speed error", errors.speed_mps, "m/s RMS", at_most=0.8)
        yield Figure(f"{path.stem}: yaw rate error", errors.yaw_rate_dps, "deg/s RMS")
        yield Figure(f"{path.stem}: in the recorded gear", 100 * errors.same_gear, "% of frames")


def comfort() -> Iterator[Figure]:
    summaries = {route: measure(["--route", route]).summary for route in "123"}
    for route, summary in summaries.items():
        share = 100 * summary.comfortable_share
        yield Figure(f"Route {route}: comfortable", share, "% of ticks", at_least=98, decimals=1)
    clean = sum(summary.clean for summary in summaries.values())
    yield Figure("Arrived with no infraction", clean, "drives", at_least=len(summaries))


def main() -> int:
    figures = [*fidelity(), *comfort()]
    return 0 if print_figures("The car, in the embedded simulator", figures) else 1


if __name__ == "__main__":
    raise SystemExit(main())
