"""A scenario's signs and lights: speed limits, stop lines, and when each light is red."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import shapely

from carla_agent._behaviour.rules.causes import Cause
from carla_agent._core.arrays import Floats, Table
from carla_agent._core.errors import InputError
from carla_agent._core.records import table
from carla_agent._io.text import quoted
from carla_agent._reach.problem import ClosedLine
from carla_agent._road.lanelet import StopLine
from carla_agent._road.network import RoadNetwork

# Where no sign gives a limit: by the lanelet's type, else by the scenario's tags [m/s].
_TOWN_SPEED = 50 / 3.6
_DEFAULT_SPEEDS = {
    "urban": _TOWN_SPEED,
    "race_track": 180 / 3.6,
    "highway": 130 / 3.6,
    "interstate": 130 / 3.6,
    "rural": 100 / 3.6,
    "country": 100 / 3.6,
}
# By commonroad-io's names, which all countries share. Germany's codes are 274 and 274.1;
_BEGIN_A_LIMIT = {"MAX_SPEED", "MAX_SPEED_ZONE_START"}
# and 278, 274.2 and 282.
_END_A_LIMIT = {"MAX_SPEED_END", "MAX_SPEED_ZONE_END", "ALL_MAX_SPEED_AND_OVERTAKING_END"}
_CLOSED = {"red", "redYellow"}
_TURN = math.radians(30)  # a way that bends less leads straight on


def speed_limits(
    scenario: Any, sources: Sequence[Any], successors: Sequence[Sequence[int]], least_default: float
) -> list[float]:
    """Each lanelet's limit [m/s]. A sign holds on the lanelets after it, up to the next one."""
    signs = {sign.traffic_sign_id: sign for sign in scenario.lanelet_network.traffic_signs}
    limits, ended = {}, set()
    for number, source in enumerate(sources):
        own = [signs[id] for id in source.traffic_signs if id in signs]
        if posted := [speed for sign in own for speed in _posted(sign)]:
            limits[number] = min(posted)
        elif any(_elements(sign, _END_A_LIMIT) for sign in own):
            ended.add(number)
    waiting = list(limits)
    for number in waiting:
        for successor in successors[number]:
            if successor not in limits and successor not in ended:
                limits[successor] = limits[number]
                waiting.append(successor)
    return [
        limits.get(number) or max(_default_speed(source.lanelet_type, scenario.tags), least_default)
        for number, source in enumerate(sources)
    ]


def stop_lines(sources: Sequence[Any], centres: Sequence[Floats]) -> list[StopLine]:
    """One for each light of each lanelet, on its drawn line or else at the lanelet's end."""
    lines = []
    for number, (source, centre) in enumerate(zip(sources, centres, strict=True)):
        drawn, lights = source.stop_line, set(source.traffic_lights)
        lights |= (drawn and drawn.traffic_light_ref) or set()
        for light in sorted(lights):
            middle = (drawn.start + drawn.end) / 2 if drawn else centre[-1]
            position = shapely.LineString(centre).project(shapely.Point(middle))
            name = f"{source.lanelet_id}/{light}"
            lines.append(StopLine(name, "light", number, position, signal=str(light)))
    return lines


def red_lights(scenario: Any, road: RoadNetwork, steps: range) -> Table:
    """A ClosedLine for each time that a light is red during the scenario's time `steps`."""
    network = scenario.lanelet_network
    lights = {str(light.traffic_light_id): light for light in network.traffic_lights}
    holds = []
    for line in road.stop_lines:
        light = lights.get(line.signal)
        if light is not None and light.active and light.traffic_light_cycle is not None:
            times = list(_red_times(light.traffic_light_cycle, steps, scenario.dt))
            places = _governed(network, road, line, light.direction.value.lower())
            holds += [
                ClosedLine(*p, *t, Cause.RED_LIGHT) for p, t in itertools.product(places, times)
            ]
    return table(ClosedLine, holds)


def _posted(sign: Any) -> Iterator[float]:
    for element in _elements(sign, _BEGIN_A_LIMIT):
        for value in element.additional_values[:1]:
            try:
                speed = float(value)
            except (TypeError, ValueError):
                raise InputError(
                    f"sign {sign.traffic_sign_id} has the speed {quoted(value)}."
                    " Give a number in m/s."
                ) from None
            if 0 < speed < math.inf:
                yield speed


def _elements(sign: Any, names: set[str]) -> list[Any]:
    return [one for one in sign.traffic_sign_elements if one.traffic_sign_element_id.name in names]


def _default_speed(*groups: Any) -> float:
    for group in groups:
        words = {entry.value for entry in group or ()}
        for word, speed in _DEFAULT_SPEEDS.items():
            if word in words:
                return speed
    return _TOWN_SPEED


def _red_times(cycle: Any, steps: range, step_s: float) -> Iterator[tuple[float, float]]:
    if not cycle.active or not any(element.duration for element in cycle.cycle_elements or ()):
        return
    start = 0
    for red, run in itertools.groupby(
        cycle.get_state_at_time_step(step).value in _CLOSED for step in steps
    ):
        end = start + len(list(run))
        if red:
            yield start * step_s, end * step_s
        start = end


def _governed(
    network: Any, road: RoadNetwork, line: StopLine, directions: str
) -> list[tuple[int, float]]:
    """The (lanelet, position) of the line. An arrow holds only those who go its way."""
    if directions == "all":
        return [(line.lanelet, line.position)]
    return [
        (successor, line.position - road.length(line.lanelet))
        for successor in road.lanelets[line.lanelet].successors
        if _way(network, road, successor) in directions
    ]


def _way(network: Any, road: RoadNetwork, lanelet: int) -> str:
    id = int(road.lanelets[lanelet].name)
    for junction in network.intersections:
        for incoming, way in itertools.product(junction.incomings, ("left", "straight", "right")):
            if id in getattr(incoming, f"successors_{way}"):
                return str(way)
    turn = float(road.tables.lanes["turn"][lanelet])
    return "left" if turn > _TURN else "right" if turn < -_TURN else "straight"
