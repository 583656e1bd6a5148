"""The embedded simulator, put together from its parts."""

import logging
from typing import Literal

import numpy as np

from carla_agent._core.arrays import Table, copied
from carla_agent._core.errors import WorldError
from carla_agent._core.observation import ROAD_USER, Command, Contact, Kind, Observation, Vehicle
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._road.geometry import MATCH
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.embedded.boxes import ground_height, look_around
from carla_agent._worlds.embedded.car import Car
from carla_agent._worlds.embedded.lights import Lights
from carla_agent._worlds.embedded.sensor import Sensor
from carla_agent._worlds.embedded.traffic.fleet import Traffic, room_for_traffic
from carla_agent._worlds.embedded.walkers import Walkers, has_footways
from carla_agent._worlds.protocol import TICK_S, Scene, Snapshot
from carla_agent._worlds.scripted import ScriptedActors
from carla_agent._worlds.scripted_lights import ScriptedLights

_MOST_MATCHES = 96
_TICKS_A_SECOND = round(1 / TICK_S)  # a quotient is the nearest float to the time; a product is not
_log = logging.getLogger("carla_agent")


class EmbeddedWorld:
    """A `World` in this process. The same scene and commands give the same snapshots."""

    name: Literal["embedded"] = "embedded"
    server = ""

    def __init__(
        self, road: RoadNetwork, settings: EmbeddedSettings, vehicle: Vehicle | None = None
    ) -> None:
        self.road = road
        self.vehicle = vehicle or Vehicle()
        self.users: Table = np.zeros(0, ROAD_USER)  # everyone, in range or not; the ego is row 0
        self.traffic: Traffic | None = None
        self._walkers: Walkers | None = None
        self._settings = settings
        self._hilly = bool(np.ptp(road.tables.points["z"]) > 0)
        self._matches = np.empty(_MOST_MATCHES, MATCH)

    def start(self, scene: Scene) -> Snapshot:
        x, y, z, yaw = self.road.pose(scene.lanelet, scene.position)
        for_sensor, for_traffic, for_walkers = np.random.default_rng(scene.seed).spawn(3)
        self._ticks = 0
        self._car = Car(self.vehicle, self._settings, x, y, yaw)
        self._ego = self._car.state_at_height(z)
        if self._hilly:  # only to load the kernel before the first tick
            ground_height(self.road.tables, x, y, z, self._matches)
        self._lights = Lights(self.road, scene.seed)
        self._scripted_lights = ScriptedLights(scene.lights, self.road)
        self._scripted = ScriptedActors(scene.actors, self.road)
        self._sensor = Sensor(self._settings, for_sensor)
        first_walker = 1 + len(scene.actors)
        self.users = np.zeros(first_walker, ROAD_USER)
        self._publish()
        walkers, traffic = self._room_for(scene)
        self.users = np.append(self.users, np.zeros(walkers + traffic, ROAD_USER))
        self._seen, self._touched = np.zeros_like(self.users), np.zeros(len(self.users), np.int64)
        self.traffic = self._walkers = None
        if walkers:
            rows = range(first_walker, first_walker + walkers)
            self._walkers = Walkers(self.road, self._settings, self.users, rows, for_walkers)
        if traffic:
            self.traffic = Traffic(
                self.road, self._settings, self.users, traffic, for_traffic, placed=first_walker
            )
        return self._snapshot()

    def step(self, command: Command) -> Snapshot:
        if not len(self.users):
            raise WorldError("The embedded world has not started: call start() before step().")
        if self.traffic:
            self.traffic.step(self._colours)
        if self._walkers:
            self._walkers.step()
        self._ticks += 1
        self._drive(command)
        self._scripted.step(TICK_S, self._ego)
        self._publish()
        return self._snapshot()

    def close(self) -> None:
        """There is nothing outside the process to undo."""

    def _room_for(self, scene: Scene) -> tuple[int, int]:
        """How many walkers and vehicles join the ego and the scripted actors."""
        walkers, traffic = scene.walkers, scene.traffic
        if walkers and not has_footways(self.road):
            name, walkers = self.road.name or "given", 0
            _log.warning("The map %s has no pavements, so there are no walkers.", name)
        if traffic and scene.traffic_may_be_fewer:
            traffic = min(traffic, room_for_traffic(self.road, self.users))
        return walkers, traffic

    def _drive(self, command: Command) -> None:
        self._car.step(command)
        ego = self._car.state_at_height(self._ego.z)
        if self._hilly:
            z = ground_height(self.road.tables, ego.x, ego.y, ego.z, self._matches)
            ego = self._car.state_at_height(z)
        self._ego = ego

    def _publish(self) -> None:
        """Put the ego and the scripted actors into `users`."""
        ego, size = self._ego, (self.vehicle.length, self.vehicle.width)
        self.users[0] = (0, Kind.CAR, ego.x, ego.y, ego.z, ego.yaw, *self._car.velocity, *size)
        if scripted := len(self._scripted.users):
            self.users[1 : 1 + scripted] = self._scripted.users

    def _snapshot(self) -> Snapshot:
        time, reach = self._ticks / _TICKS_A_SECOND, self._settings.sensor_range_m
        seen, touched = look_around(self.users, reach, self._seen, self._touched)
        self._colours = self._scripted_lights.shown(self._lights.at(time), time, self._ego)
        truth = Observation(time, self._ego, copied(self._seen[:seen]), self._colours)
        contacts = self._contacts(touched) if touched else ()
        return Snapshot(self._sensor.observe(truth), truth, contacts)

    def _contacts(self, count: int) -> tuple[Contact, ...]:
        rows = self.users[self._touched[:count]]
        return tuple(Contact(int(row["id"]), Kind(row["kind"])) for row in rows)
