"""A map's lights and signs as actors, and what their trigger boxes tell the vehicles inside."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Table, record
from carla_agent._core.compiled import kernel
from carla_agent._road.geometry import OTHER_LEVEL_M
from carla_agent._road.lanelet import StopLine
from carla_agent._road.network import Pose, RoadNetwork
from carla_agent._worlds.server import wire
from carla_agent._worlds.server.contacts import outline, overlap
from carla_agent._worlds.server.motion import VEHICLE
from carla_agent._worlds.server.quirks import Quirks
from carla_agent._worlds.server.wire import Placement, Record

LIGHT_TYPE = "traffic.traffic_light"

_TRIGGER = record(
    x=float,  # [m]
    y=float,
    z=float,
    yaw=float,  # [rad]
    width=float,  # [m]
    light=np.int64,  # or -1
    is_stop=bool,
    speed_limit=float,  # [m/s], or 0
)
_TRIGGER_LENGTH_M, _TRIGGER_HEIGHT_M = 3.0, 2.0  # CARLA's, which are also half a lane wide
_OUTER_LANES_M = 2.5  # a light's box spans its lanes' centres, and this much more
_FARTHEST_TRIGGER_M = 8.0  # from the origin of a vehicle that touches it
# The evaluator and the Traffic Manager go through every actor at every tick, and use no speed sign.
_MOST_SPEED_SIGN_ACTORS = 500  # more of them still set the limits, but are not listed
_ONE_APPROACH_M, _ONE_APPROACH_RAD = 25.0, math.radians(45)
# Across the junction, and so nearer to another road's line than to its own: ahead and left [m]
_LIGHT_POLE_M, _SIGN_POLE_M = complex(19.5, -6.0), complex(2.0, -3.0)


class Signal(NamedTuple):
    """A light or a sign."""

    type_id: str
    name: str  # in the OpenDRIVE file
    pole: Placement
    box: Record  # its trigger volume
    turn: tuple[int, int] = (0, 0)  # a light's junction and phase


class Signals:
    """`all` begins with the lights. As in CARLA, each lane has a trigger box of its own."""

    def __init__(self, road: RoadNetwork, quirks: Quirks) -> None:
        self._road, self._before_m = road, quirks.trigger_before_line_m
        self._found: list[tuple[float, ...]] = []
        self.all = [self._light(*numbered) for numbered in enumerate(_approaches(road))]
        self.light_count = len(self.all)
        for line in road.stop_lines:
            if line.kind != "light":
                box = self._trigger(line.lanelet, line.position, is_stop=line.kind == "stop")
                self.all.append(_sign(f"traffic.{line.kind}", line.signal, *box))
        signs: dict[str, Signal] = {}
        for sign in road.speed_signs:
            box = self._trigger(sign.lanelet, sign.position, speed_limit=sign.limit)
            type_id = f"traffic.speed_limit.{round(3.6 * sign.limit)}"
            signs.setdefault(sign.signal, _sign(type_id, sign.signal, *box))
        self.all += signs.values() if len(signs) <= _MOST_SPEED_SIGN_ACTORS else ()
        self._triggers = np.array(sorted(self._found), _TRIGGER)

    def tell(self, bodies: Table) -> None:
        """Set each vehicle's `light`, `at_stop_sign` and `speed_limit`."""
        _tell(bodies, self._triggers)

    def _light(self, index: int, lines: Sequence[StopLine]) -> Signal:
        """Its x axis runs across the lanes: clients find its stop waypoints along that."""
        poses = [self._trigger(line.lanelet, line.position, light=index)[0] for line in lines]
        origin, heading = complex(poses[0].x, poses[0].y), cmath.exp(1j * poses[0].yaw)
        places = [(complex(pose.x, pose.y) - origin) / heading for pose in poses]
        right, left = min(p.imag for p in places), max(p.imag for p in places)
        centre = complex(min(p.real for p in places), (right + left) / 2)
        pole = centre + _LIGHT_POLE_M + self._before_m - Quirks.trigger_before_line_m
        at, from_pole = origin + pole * heading, (centre - pole) / 1j
        size = left - right + _OUTER_LANES_M, _TRIGGER_LENGTH_M, _TRIGGER_HEIGHT_M
        box = wire.box((from_pole.real, from_pole.imag, _TRIGGER_HEIGHT_M / 2), size)
        placement = Placement(at.real, at.imag, poses[0].z, poses[0].yaw + math.pi / 2)
        return Signal(LIGHT_TYPE, lines[0].signal, placement, box, _turn(lines[0]))

    def _trigger(
        self,
        lanelet: int,
        position: float,
        light: int = -1,
        is_stop: bool = False,
        speed_limit: float = 0.0,
    ) -> tuple[Pose, float]:
        """Add a box before a place on a lane. Returns its centre and its width [m]."""
        road, position = self._road, position - self._before_m
        while position < 0 and (lane := road.tables.lanes[lanelet])["predecessor_count"] == 1:
            before = int(road.tables.links[lane["first_predecessor"]])
            if road.tables.lanes[before]["junction"] != lane["junction"]:
                break
            lanelet, position = before, position + road.length(before)
        pose, points = road.pose(lanelet, max(position, 0.0)), road.points(lanelet)
        width = float(points["half_width"].max())
        self._found.append((*pose, width, light, is_stop, speed_limit))
        return pose, width


def _sign(type_id: str, name: str, pose: Pose, width: float) -> Signal:
    pole = complex(pose.x, pose.y) + _SIGN_POLE_M * cmath.exp(1j * pose.yaw)
    centre = -_SIGN_POLE_M.real, -_SIGN_POLE_M.imag, 0.0
    box = wire.box(centre, (_TRIGGER_LENGTH_M, width, _TRIGGER_HEIGHT_M))
    return Signal(type_id, name, Placement(pole.real, pole.imag, pose.z, pose.yaw), box)


def _turn(line: StopLine) -> tuple[int, int]:
    return line.junction, line.phase


def _approaches(road: RoadNetwork) -> Iterator[list[StopLine]]:
    """The lines of each light. One that holds two streets becomes two."""
    by_signal: dict[tuple[str, tuple[int, int]], list[tuple[Pose, list[StopLine]]]] = {}
    for line in road.stop_lines:
        if line.kind == "light":
            pose = road.pose(line.lanelet, line.position)
            known = by_signal.setdefault((line.signal or line.id, _turn(line)), [])
            beside = next((lines for first, lines in known if _are_abreast(first, pose)), None)
            if beside is None:
                known.append((pose, [line]))
            else:
                beside.append(line)
    return (lines for known in by_signal.values() for _, lines in known)


def _are_abreast(one: Pose, other: Pose) -> bool:
    turned = abs(math.remainder(one.yaw - other.yaw, math.tau))
    return turned < _ONE_APPROACH_RAD and math.dist(one[:3], other[:3]) < _ONE_APPROACH_M


@kernel
def _tell(bodies: Table, triggers: Table) -> None:
    """`triggers` are sorted by x."""
    for body in bodies:
        if body.kind != VEHICLE:
            continue
        body.light, body.at_stop_sign = -1, False
        for trigger in triggers[_first_beyond(triggers, body.x - _FARTHEST_TRIGGER_M) :]:
            if trigger.x > body.x + _FARTHEST_TRIGGER_M:
                break
            box = trigger.x, trigger.y, trigger.yaw, _TRIGGER_LENGTH_M, trigger.width
            if (
                abs(trigger.y - body.y) < _FARTHEST_TRIGGER_M
                and abs(trigger.z - body.z) < OTHER_LEVEL_M
                and overlap(box, outline(body))[0] > 0
            ):
                body.light = max(body.light, trigger.light)
                body.at_stop_sign |= trigger.is_stop
                body.speed_limit = trigger.speed_limit or body.speed_limit


@kernel
def _first_beyond(triggers: Table, x: float) -> int:
    low, high = 0, len(triggers)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if triggers[middle].x < x else (low, middle)
    return low
