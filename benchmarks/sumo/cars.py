"""SUMO's cars: where they are put, where they go, and their boxes in our terms."""

import math
import random

import libsumo
import numpy as np

from benchmarks.sumo.streets import Streets
from carla_agent._core.arrays import Table
from carla_agent._core.observation import ROAD_USER, EgoState, Kind
from carla_agent._worlds.protocol import TICK_S

LENGTH_M, WIDTH_M = 4.7, 2.0
# All else is SUMO's default. By that, they would react in a tick and slide sideways at rest.
CAR_TYPE = (
    f'<vType id="car" length="{LENGTH_M}" width="{WIDTH_M}" actionStepLength="0.5" '
    'lcMaxSpeedLatStanding="0" lcMaxSpeedLatFactor="0.3"/>'
)
_ROUTE_M = 60e3  # more than a car covers in the longest drive
_CLEAR_AT_START_M, _OUT_OF_SIGHT_M = 15.0, 20.0  # round the ego, and beyond the sensor's range
_CLEAR_OF_ENDS_M = 8.0
_SLIP_MPS, _SLIP_SHARE = (
    2.0,
    0.25,
)  # how fast a box may move besides its velocity, and a share of that
_STUCK_S = 180.0  # as for the embedded world's own traffic


class Cars:
    """One that is stuck for good comes back elsewhere, but only where the ego sees neither.

    SUMO's own teleports would happen before the ego's eyes, and with none a small town locks up.
    """

    def __init__(self, streets: Streets, count: int, seed: int, range_m: float) -> None:
        self._streets, self._count, self._range_m = streets, count, range_m
        self._random, self._last_id, self.stuck = random.Random(seed), 0, 0
        self._lengths = {lanelet: streets.road.length(lanelet) for lanelet in streets.onward}
        self._starts = [k for k, length in self._lengths.items() if length > 2 * _CLEAR_OF_ENDS_M]
        self._centres: dict[str, complex] = {}  # of those in range, a tick ago

    def fill(self, ego: EgoState) -> None:
        for _ in range(self._count):
            self._add(ego, _CLEAR_AT_START_M)

    def renew(self, ego: EgoState) -> None:
        """Replace those that are stuck or gone, and give up on those that found no room yet."""
        vehicle, hidden = libsumo.vehicle, self._range_m + _OUT_OF_SIGHT_M
        for name in libsumo.simulation.getPendingVehicles():
            vehicle.remove(name)
        cars = [name for name in vehicle.getIDList() if name.isdigit()]
        for name in cars.copy():
            is_stuck = vehicle.getWaitingTime(name) > _STUCK_S
            if is_stuck and math.dist(vehicle.getPosition(name), (ego.x, ego.y)) > hidden:
                vehicle.remove(name)
                cars.remove(name)
                self.stuck += 1
        for _ in range(self._count - len(cars)):
            self._add(ego, hidden)

    def around(self, ego: EgoState) -> Table:
        """Those in sensor range (ROAD_USER). Call it once a tick.

        SUMO gives the front bumper, and degrees clockwise from north.
        """
        vehicle, here = libsumo.vehicle, complex(ego.x, ego.y)
        before, self._centres, rows = self._centres, {}, []
        for name in vehicle.getIDList():
            x, y, z = vehicle.getPosition3D(name)
            if abs(complex(x, y) - here) > self._range_m + 2 * LENGTH_M or not name.isdigit():
                continue
            yaw = math.remainder(math.radians(90.0 - vehicle.getAngle(name)), math.tau)
            heading = complex(math.cos(yaw), math.sin(yaw))
            centre, velocity = (
                complex(x, y) - heading * LENGTH_M / 2,
                heading * vehicle.getSpeed(name),
            )
            if name in before:
                centre = _without_a_jump(centre, before[name], velocity)
            self._centres[name] = centre
            if abs(centre - here) <= self._range_m:
                motion = centre.real, centre.imag, z, yaw, velocity.real, velocity.imag
                rows.append((int(name), Kind.CAR, *motion, LENGTH_M, WIDTH_M))
        return np.array(rows, ROAD_USER)

    def _add(self, ego: EgoState, clear_m: float) -> None:
        """At a random place, unless that is near the ego."""
        weights = [self._lengths[lanelet] for lanelet in self._starts]
        (lanelet,) = self._random.choices(self._starts, weights)
        position = self._random.uniform(_CLEAR_OF_ENDS_M, self._lengths[lanelet] - _CLEAR_OF_ENDS_M)
        if math.dist(self._streets.road.pose(lanelet, position)[:2], (ego.x, ego.y)) > clear_m:
            self._last_id += 1
            name, (_, lane) = str(self._last_id), self._streets.lanes[lanelet]
            position *= libsumo.lane.getLength(self._streets.lane(lanelet)) / self._lengths[lanelet]
            libsumo.route.add(name, self._wander(lanelet))
            libsumo.vehicle.add(name, name, "car", departLane=str(lane), departPos=str(position))

    def _wander(self, lanelet: int) -> list[str]:
        """Edges, with a random turn at each junction."""
        edges, metres = [], 0.0
        while metres < _ROUTE_M:
            edges.append(self._streets.edge(lanelet))
            metres += self._lengths[lanelet]
            lanelet = self._random.choice(self._streets.onward[lanelet])
        return edges


def _without_a_jump(centre: complex, before: complex, velocity: complex) -> complex:
    """SUMO gives all lanes of an edge one length, so in a bend a lane change jumps by metres."""
    slip = centre - (before + velocity * TICK_S)
    most = (_SLIP_MPS + _SLIP_SHARE * abs(velocity)) * TICK_S
    return centre if abs(slip) <= most else centre - slip * (1 - most / abs(slip))
