"""Which of the server's lights holds which stop line, and what it shows."""

from collections.abc import Iterator
from contextlib import suppress

import carla
import numpy as np
from numpy.typing import NDArray

from carla_agent._core.coordinates import mirrored, yaw_from_carla
from carla_agent._core.observation import EgoState, Light
from carla_agent._road.lanelet import StopLine
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.carla.junctions import (
    FARTHEST_JUNCTION_M,
    junction_after,
    junction_entry,
)
from carla_agent._worlds.carla.optional import log

_COLOURS = {
    carla.TrafficLightState.Red: Light.RED,
    carla.TrafficLightState.Yellow: Light.YELLOW,
    carla.TrafficLightState.Green: Light.GREEN,
}
_STATES = {int(colour): state for state, colour in _COLOURS.items()}
_BEYOND_REACH_M = 150.0  # a fast car must see a light from further than a road user


class Lights:
    """The lights of a world that has ticked. `road` gains a stop line for any that the map lacks.

    A light is matched by its OpenDRIVE id, never by where it stands: the nearest is often that of
    the crossing road.
    """

    def __init__(self, world: carla.World, road: RoadNetwork) -> None:
        lines = list(road.stop_lines)
        by_signal: dict[str, list[int]] = {}
        for index, line in enumerate(lines):
            if line.kind == "light":
                by_signal.setdefault(line.signal, []).append(index)
        self._holders: dict[int, carla.TrafficLight] = {}  # by stop line
        self._set: dict[int, carla.TrafficLight] = {}  # those of them that a script has set
        strangers = []
        for light in world.get_actors().filter("traffic.traffic_light*"):
            held = by_signal.get(light.get_opendrive_id(), [])
            self._holders.update(dict.fromkeys(held, light))
            if not held:
                strangers.append(light)
        for light in strangers:
            for index in _lines_by_stop_waypoints(light, road, lines):
                self._holders.setdefault(index, light)
        if unheld := sum(line.kind == "light" for line in lines) - len(self._holders):
            log.warning("The server has no light for %d stop lines; they count as off.", unheld)
        if len(lines) > len(road.stop_lines):
            road = road.with_stop_lines(lines)
        self.road = road
        self._held = np.array(list(self._holders), np.int64)
        poses = (road.pose(lines[index].lanelet, lines[index].position) for index in self._holders)
        self._places = np.array([complex(pose.x, pose.y) for pose in poses], complex)

    def colours(
        self, snapshot: carla.WorldSnapshot, ego: EgoState, reach: float
    ) -> NDArray[np.int8]:
        """By stop line. Those that are too far away to matter count as off."""
        colours = np.full(len(self.road.stop_lines), Light.OFF, np.int8)
        near = np.abs(self._places - complex(ego.x, ego.y)) <= reach + _BEYOND_REACH_M
        for index in self._held[near].tolist():
            light = self._holders[index]
            if snapshot.has_actor(light.id):  # one that is gone would read as red for ever
                colours[index] = _COLOURS.get(light.get_state(), Light.OFF)
        return colours

    def show(self, wanted: NDArray[np.int8], shown: NDArray[np.int8]) -> NDArray[np.int8]:
        """Set the lights in reach that differ, and return the colours as they now are."""
        for index in np.flatnonzero((wanted != shown) & (shown != Light.OFF)).tolist():
            light = self._set[index] = self._holders[index]
            light.set_state(_STATES[wanted.item(index)])
        return np.where(shown == Light.OFF, shown, wanted)

    def release(self) -> None:
        """A colour that was set would last until that light's next turn."""
        while self._set:
            self._set.popitem()[1].reset_group()


def _lines_by_stop_waypoints(
    light: carla.TrafficLight, road: RoadNetwork, lines: list[StopLine]
) -> Iterator[int]:
    """The lines at the junction after the light's stop waypoints. New ones are added to `lines`."""
    waypoints = []
    with suppress(RuntimeError):
        waypoints = light.get_stop_waypoints()
    for waypoint in waypoints:
        at, yaw = waypoint.transform.location, yaw_from_carla(waypoint.transform.rotation.yaw)
        for place in road.locate(at.x, mirrored(at.y), yaw, at.z)[:1]:
            lanelet, position = junction_entry(road, place.lanelet, place.position)
            known = [
                index
                for index, line in enumerate(lines)
                if (line.kind, line.lanelet) == ("light", lanelet)
                and abs(line.position - position) < FARTHEST_JUNCTION_M
            ]
            if not known:
                junction = junction_after(road, lanelet)
                signal, known = f"actor{light.id}", [len(lines)]
                name = f"{signal}.{len(lines)}"
                lines.append(StopLine(name, "light", lanelet, position, signal, junction, light.id))
            yield from known
