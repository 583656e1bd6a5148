"""CARLA's Town01, generated from a table of its junctions and bends: it needs no download."""

import cmath
import functools
import math
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.coordinates import mirrored
from carla_agent._road.lanelet import Lanelet, Neighbour, Pavement, StopLine
from carla_agent._road.network import RoadNetwork

_LANE_WIDTH_M = 4.0
_SHOULDER_M = 0.3
_PAVEMENT_WIDTH_M = 4.0
_SPEED_LIMIT_MPS = 25 * 0.44704
_ARM_M = 11.2  # from a junction's or a bend's centre to where its straight roads begin
_STOP_BEFORE_JUNCTION_M = 0.5
_ARC_POINTS = 96

# Points and directions are complex numbers here, so that a quarter turn left is a product with i.
_COMPASS = {"E": 1 + 0j, "N": 1j, "W": -1 + 0j, "S": -1j}
_Polyline = NDArray[np.complex128]


class _Node(NamedTuple):
    """A junction or a bend, in CARLA's coordinates, where north is towards lower y."""

    x: float  # [m]
    y: float  # [m]
    arms: str  # at a junction, in the order in which they get green
    radius: float  # of the road's centre line in a turn [m]

    @property
    def centre(self) -> complex:
        return complex(self.x, mirrored(self.y))

    @property
    def is_junction(self) -> bool:
        return len(self.arms) > 2


_NODES = (
    _Node(90.37, -0.05, "SEW", 7.3),
    _Node(156.07, -0.04, "SEW", 7.3),
    _Node(336.89, 0.0, "SEW", 8.2),
    _Node(90.38, 57.5, "ENS", 7.9),
    _Node(156.02, 57.49, "NWE", 8.2),
    _Node(336.86, 57.47, "WSN", 8.6),
    _Node(90.39, 131.41, "ENS", 8.2),
    _Node(336.82, 131.52, "WSN", 8.4),
    _Node(90.4, 197.14, "ENS", 8.3),
    _Node(336.78, 197.16, "WSN", 8.0),
    _Node(90.42, 328.58, "NWE", 10.9),
    _Node(336.71, 328.61, "NWE", 8.7),
    _Node(-0.03, -0.02, "SE", 8.5),
    _Node(394.36, 0.02, "SW", 8.5),
    _Node(0.01, 328.54, "NE", 8.7),
    _Node(394.34, 328.61, "NW", 8.6),
)


class _Gate(NamedTuple):
    """Where a straight road meets a node."""

    node: int
    arm: str

    @property
    def outwards(self) -> complex:
        return _COMPASS[self.arm]

    def lane_end(self, heading: complex) -> complex:
        """The centre of the lane that passes this gate with `heading`."""
        middle = _NODES[self.node].centre + _ARM_M * self.outwards
        return middle - 1j * heading * _LANE_WIDTH_M / 2

    def __str__(self) -> str:
        return f"{self.node}{self.arm}"


_Link = tuple[_Gate, _Gate]  # a lanelet, by the gates at its start and its end


@functools.cache
def town1() -> RoadNetwork:
    """One lane each way, twelve T-junctions with 36 lights, and pavements on both sides."""
    gates = [_Gate(index, arm) for index, node in enumerate(_NODES) for arm in node.arms]
    roads = [(gate, _facing(gate, gates)) for gate in gates]
    turns = [(start, end) for start, end in permutations(gates, 2) if start.node == end.node]
    ids = {link: index for index, link in enumerate(roads + turns)}
    lanelets = [_lanelet(link, ids) for link in ids]
    lights = [_light(link, ids[link]) for link in roads if _NODES[link[1].node].is_junction]
    pavements = [_pavement(link) for link in ids if _is_at_the_kerb(link)]
    return RoadNetwork(lanelets, lights, name="Town01", pavements=pavements)


def _facing(gate: _Gate, gates: list[_Gate]) -> _Gate:
    """The gate at the other end of the straight road."""

    def ahead(other: _Gate) -> complex:
        return (_NODES[other.node].centre - _NODES[gate.node].centre) / gate.outwards

    opposite = [other for other in gates if other.outwards == -gate.outwards]
    in_line = [other for other in opposite if ahead(other).real > 1 > abs(ahead(other).imag)]
    return min(in_line, key=lambda other: ahead(other).real)


def _is_road(link: _Link) -> bool:
    return link[0].node != link[1].node


def _headings(link: _Link) -> tuple[complex, complex]:
    start, end = link
    return (start.outwards, -end.outwards) if _is_road(link) else (-start.outwards, end.outwards)


def _lanelet(link: _Link, ids: dict[_Link, int]) -> Lanelet:
    start, end = link
    inside = not _is_road(link) and _NODES[start.node].is_junction
    following = [other for other in ids if other[0] == end and _is_road(other) != _is_road(link)]
    line = _line(link, 0.0)
    return Lanelet(
        centre=np.column_stack([line.real, line.imag]),
        width=_LANE_WIDTH_M,
        speed_limit=_SPEED_LIMIT_MPS,
        successors=tuple(ids[other] for other in following),
        left=Neighbour(ids[end, start], same_direction=False, may_cross=not inside),
        junction=start.node if inside else -1,
        name=f"{start}-{end}",
    )


def _line(link: _Link, to_right: float) -> _Polyline:
    """The lanelet's centre line, moved `to_right` [m]: straight, or straight, arc and straight."""
    before, after = _headings(link)
    first = link[0].lane_end(before) - 1j * before * to_right
    last = link[1].lane_end(after) - 1j * after * to_right
    if before == after:
        return np.array([first, last])
    node = _NODES[link[0].node]
    pivot = node.centre + node.radius * (after - before)
    arc_start = first + before * (_ARM_M - node.radius)
    angles = np.linspace(0.0, cmath.phase(after / before), _ARC_POINTS)
    return np.concatenate([[first], pivot + (arc_start - pivot) * np.exp(1j * angles), [last]])


def _light(road: _Link, lanelet: int) -> StopLine:
    start, end = _line(road, 0.0)
    gate = road[1]
    return StopLine(
        id=str(gate),
        kind="light",
        lanelet=lanelet,
        position=float(abs(end - start)) - _STOP_BEFORE_JUNCTION_M,
        signal=str(gate),
        junction=gate.node,
        phase=_NODES[gate.node].arms.index(gate.arm),
    )


def _is_at_the_kerb(link: _Link) -> bool:
    """Whether no other lanelet from the same gate turns further to the right."""
    if _is_road(link):
        return True
    start, end = link
    others = _NODES[start.node].arms.replace(start.arm, "")
    return end.arm == min(
        others, key=lambda arm: cmath.phase(_COMPASS[arm] / start.outwards) % math.tau
    )


def _pavement(link: _Link) -> Pavement:
    line = _line(link, _LANE_WIDTH_M / 2 + _SHOULDER_M + _PAVEMENT_WIDTH_M / 2)
    return Pavement(np.column_stack([line.real, line.imag, np.zeros(len(line))]), _PAVEMENT_WIDTH_M)
