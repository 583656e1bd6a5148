"""The embedded world's car and lights, with SUMO's cars for its traffic."""

import tempfile
from dataclasses import replace
from pathlib import Path

import libsumo
import numpy as np

from benchmarks.sumo.cars import CAR_TYPE, Cars
from benchmarks.sumo.ego import Double, ego_type
from benchmarks.sumo.network import write_network
from benchmarks.sumo.signals import Signals
from benchmarks.sumo.streets import Streets
from carla_agent._core.observation import Command, Observation
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._navigation.route import Route
from carla_agent._road.derived import once_a_road
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.embedded.sensor import Sensor
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import TICK_S, Scene, Snapshot

_TICKS_A_ROUND = 20
_LARGEST_SEED = 2**31 - 1
_OPTIONS = (
    f"--step-length={TICK_S}",
    "--step-method.ballistic",
    "--lateral-resolution=0.8",  # or a car jumps into the next lane
    "--time-to-teleport=-1",
    "--collision.action=none",  # our referee judges
    "--eager-insert",
    "--no-step-log",
    "--no-warnings",
)


@once_a_road
def _network(road: RoadNetwork) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        return write_network(Streets(road), Path(folder)).read_bytes()


class SumoWorld:
    """A `World`. A process has one SUMO, and so one of these at a time."""

    name = "embedded+SUMO"
    server = ""

    def __init__(self, road: RoadNetwork, route: Route, settings: EmbeddedSettings) -> None:
        self._embedded, self._route, self._settings = EmbeddedWorld(road, settings), route, settings
        self.road, self.vehicle, self.ticks = road, self._embedded.vehicle, 0

    def start(self, scene: Scene) -> Snapshot:
        truth = self._embedded.start(replace(scene, traffic=0, walkers=0, actors=())).truth
        self._load(scene.seed)
        streets = Streets(self.road)
        self._signals, self.double = Signals(streets), Double(streets, self._route, self.vehicle)
        self._sensor = Sensor(self._settings, np.random.default_rng(scene.seed))
        self.cars = Cars(streets, scene.traffic, scene.seed, self._settings.sensor_range_m)
        self.cars.fill(truth.ego)
        return self._follow(truth)

    def step(self, command: Command) -> Snapshot:
        truth = self._embedded.step(command).truth
        if self.ticks % _TICKS_A_ROUND == 0:
            self.cars.renew(truth.ego)
        return self._follow(truth)

    def close(self) -> None:
        if libsumo.simulation.isLoaded():
            libsumo.close()

    def _load(self, seed: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            network, types = Path(folder, "town.net.xml"), Path(folder, "types.xml")
            network.write_bytes(_network(self.road))
            types.write_text(f"<additional>{CAR_TYPE}{ego_type(self.vehicle)}</additional>")
            files = f"--net-file={network}", f"--additional-files={types}"
            libsumo.start(["sumo", *files, f"--seed={seed % _LARGEST_SEED}", *_OPTIONS])

    def _follow(self, alone: Observation) -> Snapshot:
        """Bring SUMO to the embedded world's tick. The referee finds contacts from the boxes."""
        self._signals.show(alone.lights)
        self.double.move(alone.ego)
        libsumo.simulationStep()
        self.double.check(alone.ego)
        self.ticks += 1
        truth = replace(alone, road_users=self.cars.around(alone.ego))
        return Snapshot(self._sensor.observe(truth), truth)
