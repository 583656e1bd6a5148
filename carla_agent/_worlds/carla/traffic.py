"""Cars that CARLA's Traffic Manager drives."""

import itertools
import math
import os
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress

import carla
import numpy as np

from carla_agent._core.arrays import Ints
from carla_agent._core.coordinates import mirrored
from carla_agent._core.errors import WorldError
from carla_agent._core.observation import EgoState, Kind
from carla_agent._core.settings.carla import CarlaSettings
from carla_agent._road.network import Pose, RoadNetwork
from carla_agent._worlds.carla.bodies import to_pose, to_transform
from carla_agent._worlds.carla.cast import Cast
from carla_agent._worlds.carla.direct_line import DirectLine
from carla_agent._worlds.carla.optional import first_line, log, optional

_CLEAR_OF_OTHERS_M = 7.0
_CLEAR_OF_THE_SCENE_M = 12.0
_LANE_SPACING_M = 15.0
_DROP_M = 0.3
_CLEAR_OF_MOVING_CARS_M = 25.0
_STRAY_M = 40.0  # beyond the radius, and beyond the ego's sight
_KEEPING_TICKS = 20


class Traffic:
    """A Traffic Manager of our own. It has to be synchronous for as long as the world is."""

    def __init__(self, client: carla.Client, line: DirectLine, settings: CarlaSettings) -> None:
        self._port = port = settings.traffic_manager_port
        self._sight = settings.sensor_range_m
        self._cars: list[carla.Vehicle] = []
        try:
            # The client library would join another's manager, and take over its cars and mode.
            socket.create_server(("127.0.0.1", port)).close()
            if line.has_traffic_manager(port):
                raise RuntimeError("another client has registered one for it on the server")
            self._manager = client.get_trafficmanager(port)
        except (OSError, RuntimeError) as error:
            cause = os.strerror(error.errno or 0) if isinstance(error, OSError) else None
            raise WorldError(
                f"The Traffic Manager cannot start on port {port} ({cause or first_line(error)}). "
                "End the program that has taken the port, choose another with "
                f"--set carla.traffic_manager_port={port % 65535 + 1}, or drive with --traffic 0."
            ) from None
        self._manager.set_synchronous_mode(True)

    def seed(self, seed: int) -> None:
        """Before each scene's `spawn`."""
        self._random, self._radius, self._ticks = np.random.default_rng(seed), math.inf, 0
        with optional("The lights do not start their cycle anew"):  # seeding resets them
            self._manager.set_random_device_seed(seed % 2**32)

    def spawn(
        self,
        cast: Cast,
        count: int,
        carla_map: carla.Map,
        road: RoadNetwork,
        keep_clear: Sequence[tuple[float, float]],
        radius: float,
    ) -> None:
        """Place cars at the map's spawn points, and along its lanes when those run out.

        They start within `radius` [m] of the ego, which is the first to keep clear of.
        """
        self._road, self._radius, self._slots = road, radius, _lane_slots(road)
        random, blueprints = self._random, cast.blueprints(Kind.CAR)
        points, ego = carla_map.get_spawn_points(), keep_clear[0]
        shuffled = (points[index] for index in random.permutation(len(points)).tolist())
        near = (point for point in shuffled if math.dist(to_pose(point)[:2], ego) < radius)
        places = _spread(itertools.chain(near, self._on_lanes(complex(*ego), 0.0)), keep_clear)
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

    def keep_around(self, ego: EgoState, snapshot: carla.WorldSnapshot) -> None:
        """On a large map, put the cars that were left behind near the ego again, out of sight."""
        self._ticks += 1
        if self._radius == math.inf or self._ticks % _KEEPING_TICKS:
            return
        states = ((car, snapshot.find(car.id)) for car in self._cars)
        at = {car: to_pose(state.get_transform())[:2] for car, state in states if state is not None}
        far = [car for car in at if math.dist(at[car], (ego.x, ego.y)) > self._radius + _STRAY_M]
        places = self._on_lanes(complex(ego.x, ego.y), self._sight + _STRAY_M)
        free = _spread(places, list(at.values()), _CLEAR_OF_MOVING_CARS_M)
        for car, place in zip(far, free, strict=False):
            with suppress(RuntimeError):  # the manager removes cars that are stuck
                car.set_transform(place)
                car.set_target_velocity(carla.Vector3D())

    def release(self) -> None:
        """Before the cars are destroyed: the manager aborts the process if it steers a dead one."""
        while self._cars:
            with suppress(RuntimeError):
                self._cars.pop().set_autopilot(False, self._port)

    def shut_down(self) -> None:
        self._manager.set_synchronous_mode(False)
        self._manager.shut_down()

    def _on_lanes(self, ego: complex, nearest: float) -> Iterator[carla.Transform]:
        """In any order, the places from `nearest` [m] to the radius away from the ego."""
        points = self._road.tables.points[self._slots]
        distances = np.abs(points["x"] + 1j * points["y"] - ego)
        for point in self._random.permutation(
            points[(nearest <= distances) & (distances < self._radius)]
        ):
            pose = Pose(point["x"], point["y"], point["z"], math.atan2(point["sin"], point["cos"]))
            yield to_transform(pose, lift=_DROP_M)


def _lane_slots(road: RoadNetwork) -> Ints:
    """The road's points that a car can start from, some way apart and outside junctions."""
    lanes = road.tables.lanes
    slots = [
        lane["first_point"] + round(position / lane["spacing"])
        for lane in lanes[(lanes["junction"] < 0) & (lanes["successor_count"] > 0)]
        for position in np.arange(_LANE_SPACING_M / 2, lane["length"] - 5, _LANE_SPACING_M)
    ]
    return np.array(slots, np.int64)


def _spread(
    places: Iterator[carla.Transform],
    keep_clear: Sequence[tuple[float, float]],
    clearance: float = _CLEAR_OF_THE_SCENE_M,
) -> Iterator[carla.Transform]:
    """The places that are not right before or behind another, nor near one to keep clear of."""
    taken = np.zeros(0, complex)
    for place in places:
        x, y = place.location.x, mirrored(place.location.y)
        relative = (taken - complex(x, y)) * np.exp(1j * math.radians(place.rotation.yaw))
        crowded = (abs(relative.real) < _CLEAR_OF_OTHERS_M) & (abs(relative.imag) < 2.5)
        if crowded.any() or any(math.dist((x, y), p) < clearance for p in keep_clear):
            continue
        taken = np.append(taken, complex(x, y))
        yield place
