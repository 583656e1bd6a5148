"""One drive among SUMO's cars, into a run folder that says so."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.by_distance import Counts
from benchmarks.sumo.world import SumoWorld
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.drive import Drive
from carla_agent._runs.options import DriveOptions
from carla_agent._runs.staging import route_of


class _Options(DriveOptions):
    def command(self) -> str:
        """The least distance is one drive."""
        where = f"--towns={self.map}", f"--seed={self.seed}", "--km=0.001"
        settings = (f"--set={entry}" for entry in self.set)
        return shlex.join(["python", "-m", "benchmarks.sumo", *where, *settings])


class _Drive(Drive):
    world: SumoWorld

    def _make_world(self) -> Any:
        return self.world


def drive_among_sumos_cars(options: DriveOptions, road: RoadNetwork, out: Path) -> Counts:
    job = _Options(**asdict(options)).read()
    drive = _Drive(job, out)
    world = drive.world = SumoWorld(road, route_of(job, road), job.settings.embedded)
    drive.run()
    unseen, stuck = world.double.unseen_ticks, world.cars.stuck
    return {"ticks": world.ticks, "unseen_ticks": unseen, "stuck": stuck}
