"""Stop lines from the server's stop and yield signs. Many painted ones are in no OpenDRIVE file.

The Leaderboard wants a stop with the car's centre within 4 m of the trigger box's centre, and not
yet out of the box. So a line lies a little beyond that centre.
"""

import cmath
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import carla

from carla_agent._road.lanelet import StopLine
from carla_agent._road.network import Place, Pose, RoadNetwork
from carla_agent._worlds.carla.bodies import has_size, to_pose
from carla_agent._worlds.carla.junctions import junction_after, junction_entry

_LINE_BEYOND_M = (2.0, 3.0)  # the box's centre; a car may stop with its front 3 m before a line
_JUDGED_WITHIN_M, _JUDGED_SIZE = 4.0, 1.2  # the Leaderboard grows the box, and does not turn it
_ENTERING_M = 6.0  # a box further along a junction's lanelet is meant for another
_SAME_SIGN_M = 25.0
_ROUNDING_M = 0.01


class _Trigger(NamedTuple):
    """A sign's trigger box."""

    centre: Pose
    half_length: float  # [m]
    half_width: float

    def holds(self, x: float, y: float) -> bool:
        relative = complex(x - self.centre.x, y - self.centre.y)
        is_judged = abs(relative) < _JUDGED_WITHIN_M and self._spans(relative / _JUDGED_SIZE)
        return is_judged or self._spans(relative * cmath.rect(1, -self.centre.yaw))

    def _spans(self, relative: complex) -> bool:
        return abs(relative.real) <= self.half_length and abs(relative.imag) <= self.half_width


def with_signs(world: carla.World, road: RoadNetwork) -> RoadNetwork:
    """The road with the server's signs. The map's line stays where it serves, or has no actor."""
    lines = list(road.stop_lines)
    actors = world.get_actors()
    for kind in ("stop", "yield"):
        for sign in sorted(actors.filter(f"traffic.{kind}*"), key=lambda actor: int(actor.id)):
            for place in _held(road, trigger) if (trigger := _trigger(sign)) else ():
                (_add_stop if kind == "stop" else _add_yield)(road, lines, place, f"actor{sign.id}")
    return road if tuple(lines) == road.stop_lines else road.with_stop_lines(lines)


def _trigger(sign: carla.TrafficSign) -> _Trigger | None:
    """None for a sign that has no box, as while it is dormant."""
    with suppress(RuntimeError):
        box, transform = sign.trigger_volume, sign.get_transform()
        if has_size(box):
            turned = carla.Rotation(yaw=transform.rotation.yaw + box.rotation.yaw)
            at = box.location  # `transform` changes the point that it is given
            centre = transform.transform(carla.Location(at.x, at.y, at.z))
            return _Trigger(to_pose(carla.Transform(centre, turned)), box.extent.x, box.extent.y)
    return None


def _held(road: RoadNetwork, trigger: _Trigger) -> list[Place]:
    """Abreast of the box's centre, on each lane through the box. It may be past a lanelet's end."""
    x, y, z, _ = trigger.centre
    outside, entering = [], {}
    for near in road.locate(x, y, z=z):
        lanelet, position, _ = road.project(near.lanelet, x, y, near.position)
        is_abreast = -_ROUNDING_M <= position <= road.length(lanelet) + _ROUNDING_M
        if is_abreast and trigger.holds(*road.pose(lanelet, position)[:2]):
            if road.lanelets[lanelet].junction < 0:
                outside.append(Place(lanelet, position))
            elif (
                position < _ENTERING_M
                and (before := junction_entry(road, lanelet, 0.0)[0]) != lanelet
            ):
                entering[before] = Place(before, road.length(before) + position)
    return outside or list(entering.values())


def _add_stop(road: RoadNetwork, lines: list[StopLine], centre: Place, signal: str) -> None:
    starts = _lane_through(road, centre)
    earliest, latest = _LINE_BEYOND_M
    known = {line: starts[line.lanelet] + line.position for line in _signs_on(lines, starts)}
    if any(line.kind == "stop" and earliest <= at <= latest for line, at in known.items()):
        return
    entry, position = junction_entry(road, centre.lanelet, centre.position)
    wanted = next(iter(known.values()), starts.get(entry, math.inf) + position)
    beyond = min(max(wanted, earliest), latest)
    if known:
        signal = next(iter(known)).signal
        lines[:] = [line for line in lines if line not in known]
    lanelet = max((key for key in starts if starts[key] <= beyond), key=starts.__getitem__)
    junction = junction_after(road, entry)
    for place in _places_at(road, lanelet, beyond - starts[lanelet]):
        name = f"{signal}.{place.lanelet}.{place.position:.0f}"
        lines.append(StopLine(name, "stop", place.lanelet, place.position, signal, junction))


def _add_yield(road: RoadNetwork, lines: list[StopLine], centre: Place, signal: str) -> None:
    if not _signs_on(lines, _lane_through(road, centre)):
        lanelet, position = junction_entry(road, centre.lanelet, centre.position)
        junction = junction_after(road, lanelet)
        lines.append(StopLine(f"{signal}.{lanelet}", "yield", lanelet, position, signal, junction))


def _signs_on(lines: list[StopLine], starts: dict[int, float]) -> list[StopLine]:
    return [
        line
        for line in lines
        if line.lanelet in starts
        and line.kind != "light"
        and abs(starts[line.lanelet] + line.position) < _SAME_SIGN_M
    ]


def _lane_through(road: RoadNetwork, place: Place) -> dict[int, float]:
    """The lanelets of one lane between junctions, and how far from `place` each starts [m]."""
    starts = {place.lanelet: -place.position}
    for links, way in (("successor", 1), ("predecessor", -1)):
        lanelet = place.lanelet
        while (lane := road.tables.lanes[lanelet])[f"{links}_count"] == 1:
            other = int(road.tables.links[lane[f"first_{links}"]])
            start = starts[lanelet] + way * road.length(lanelet if way > 0 else other)
            is_far = way * (start if way > 0 else starts[lanelet]) > _SAME_SIGN_M
            if is_far or other in starts or road.lanelets[other].junction >= 0:
                break
            starts[other], lanelet = start, other
    return starts


def _places_at(road: RoadNetwork, lanelet: int, position: float) -> Iterator[Place]:
    """Past the lanelet's end, that is one on each branch."""
    length, successors = road.length(lanelet), road.lanelets[lanelet].successors
    if position <= length or not successors:
        yield Place(lanelet, min(position, length))
        return
    for after in successors:
        yield from _places_at(road, after, position - length)
