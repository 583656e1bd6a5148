"""Cars that CARLA's Traffic Manager drives."""

import math
import os
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress

import carla
import numpy as np

from carla_agent._coordinates import mirrored
from carla_agent._errors import WorldError
from carla_agent._observation import Kind
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.carla.bodies import to_transform
from carla_agent._worlds.carla.cast import Cast
from carla_agent._worlds.carla.optional import first_line, log, optional

_CLEAR_OF_OTHERS_M = 7.0
_CLEAR_OF_THE_SCENE_M = 12.0
_LANE_SPACING_M = 15.0
_DROP_M = 0.3


class Traffic:
    """A Traffic Manager of our own. It has to be synchronous for as long as the world is."""

    def __init__(self, client: carla.Client, port: int, seed: int) -> None:
        self._port, self._seed = port, seed
        self._cars: list[carla.Vehicle] = []
        try:
            # If another one listens there, the client library would take over its cars and mode.
            socket.create_server(("127.0.0.1", port)).close()
            self._manager = client.get_trafficmanager(port)
        except (OSError, RuntimeError) as error:
            cause = os.strerror(error.errno or 0) if isinstance(error, OSError) else None
            raise WorldError(
                f"The Traffic Manager cannot start on port {port} ({cause or first_line(error)}). "
                "End the program that has taken the port, choose another with "
                f"--set carla.traffic_manager_port={port % 65535 + 1}, or drive with --traffic 0."
            ) from None
        self._manager.set_synchronous_mode(True)
        with optional("The lights do not start their cycle anew"):  # seeding resets them
            self._manager.set_random_device_seed(seed % 2**32)

    def spawn(
        self,
        cast: Cast,
        count: int,
        carla_map: carla.Map,
        road: RoadNetwork,
        keep_clear: Sequence[tuple[float, float]],
    ) -> None:
        """Place cars at the map's spawn points, and along its lanes when those run out."""
        random = np.random.default_rng(self._seed)
        blueprints = cast.blueprints(Kind.CAR)
        places = _spread(_candidates(carla_map, road, random), keep_clear)
        while blueprints and len(self._cars) < count:
            car = cast.spawn(blueprints[random.integers(len(blueprints))], "autopilot", places)
            if car is None:
                break
            self._cars.append(car)
        if len(self._cars) < count:
            log.warning("There is room for only %d of %d cars.", len(self._cars), count)

    def set_off(self) -> None:
        for car in self._cars:
            car.set_autopilot(True, self._port)

    def release(self) -> None:
        """Before the cars are destroyed: the manager aborts the process if it steers a dead one."""
        while self._cars:
            with suppress(RuntimeError):
                self._cars.pop().set_autopilot(False, self._port)

    def shut_down(self) -> None:
        self._manager.set_synchronous_mode(False)
        self._manager.shut_down()


def _candidates(
    carla_map: carla.Map, road: RoadNetwork, random: np.random.Generator
) -> Iterator[carla.Transform]:
    points = carla_map.get_spawn_points()
    yield from (points[index] for index in random.permutation(len(points)).tolist())
    places = [
        (index, position)
        for index, lanelet in enumerate(road.lanelets)
        if lanelet.junction < 0 and lanelet.successors
        for position in np.arange(_LANE_SPACING_M / 2, road.length(index) - 5, _LANE_SPACING_M)
    ]
    for index in random.permutation(len(places)).tolist():
        yield to_transform(road.pose(*places[index]), lift=_DROP_M)


def _spread(
    places: Iterator[carla.Transform], keep_clear: Sequence[tuple[float, float]]
) -> Iterator[carla.Transform]:
    """The places that are not right before or behind another, or near the drive's own actors."""
    taken = np.zeros(0, complex)
    for place in places:
        x, y = place.location.x, mirrored(place.location.y)
        relative = (taken - complex(x, y)) * np.exp(1j * math.radians(place.rotation.yaw))
        crowded = (abs(relative.real) < _CLEAR_OF_OTHERS_M) & (abs(relative.imag) < 2.5)
        if crowded.any() or any(math.dist((x, y), p) < _CLEAR_OF_THE_SCENE_M for p in keep_clear):
            continue
        taken = np.append(taken, complex(x, y))
        yield place
