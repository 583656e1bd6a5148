"""The ego as SUMO's drivers see it: a car of theirs that we move, with the ego's real route."""

import math

import libsumo

from benchmarks.sumo.network import EGO_CLASS
from benchmarks.sumo.streets import Streets
from carla_agent._core.observation import EgoState, Vehicle
from carla_agent._navigation.route import Route
from carla_agent._road.network import Place

_NAME = "ego"
_ON_ITS_ROUTE_AT_THE_EXACT_PLACE = 3  # SUMO's `keepRoute`


def ego_type(vehicle: Vehicle) -> str:
    size = f'length="{vehicle.length}" width="{vehicle.width}"'
    return f'<vType id="{_NAME}" vClass="{EGO_CLASS}" {size} speedFactor="1" speedDev="0"/>'


class Double:
    """`unseen_ticks` counts those in which SUMO had it on no lane, so that nobody heeded it."""

    def __init__(self, streets: Streets, route: Route, vehicle: Vehicle) -> None:
        self._streets, self._vehicle, self.unseen_ticks = streets, vehicle, 0
        self._width_m = vehicle.width
        self._edges = streets.edges_along(route.lanelets)
        libsumo.route.add(_NAME, self._edges)
        libsumo.vehicle.add(_NAME, _NAME, _NAME)

    def move(self, ego: EgoState) -> None:
        """It is there after SUMO's next step.

        SUMO takes a car to lie along its lane, and would drive through the tail of one that stands
        askew. So on a street, the double is the box along the lane that covers the ego.
        """
        length, street = self._vehicle.length, self._street_under(ego)
        yaw = self._streets.road.pose(*street).yaw if street else ego.yaw
        width = self._vehicle.width + round(length * abs(math.sin(ego.yaw - yaw)), 1)
        if width != self._width_m:
            self._width_m = width
            libsumo.vehicle.setWidth(_NAME, width)
        x, y = ego.x + length / 2 * math.cos(yaw), ego.y + length / 2 * math.sin(yaw)
        angle = (90.0 - math.degrees(yaw)) % 360.0
        libsumo.vehicle.moveToXY(
            _NAME, "", -1, x, y, angle, _ON_ITS_ROUTE_AT_THE_EXACT_PLACE, matchThreshold=1e4
        )

    def check(self, ego: EgoState) -> None:
        """After SUMO's step. An ego that has missed a turn needs a new route there too."""
        if libsumo.vehicle.getLaneID(_NAME):
            return
        self.unseen_ticks += 1
        street = self._street_under(ego)
        if street and (edge := self._streets.edge(street.lanelet)) not in self._edges:
            found = libsumo.simulation.findRoute(edge, self._edges[-1], _NAME).edges
            self._edges = list(found) or [edge]
            libsumo.vehicle.remove(_NAME)
            libsumo.vehicle.add(_NAME, "", _NAME)
            libsumo.vehicle.setRoute(_NAME, self._edges)
            self._width_m = self._vehicle.width

    def _street_under(self, ego: EgoState) -> Place | None:
        """None in a junction."""
        places = self._streets.road.locate(ego.x, ego.y, ego.yaw, ego.z)
        return places[0] if places and places[0].lanelet in self._streets.lanes else None
