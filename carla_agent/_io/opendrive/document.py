"""What an OpenDRIVE document says, in its own terms: roads, lanes, junctions, signals."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._io.opendrive.attributes import Cubics
from carla_agent._io.opendrive.plan_view import PlanView

START, END = 0, 1  # of a road or a lane section, in the direction of s
MOST_LANES = 100  # on each side of a road

LineKind = Literal["light", "stop", "yield"]  # the strictest first


class Mark(NamedTuple):
    """The marking on a lane's outer edge, from `s` on. Left and right look along s."""

    s: float
    to_left: bool  # whether it may be crossed that way
    to_right: bool


class Limit(NamedTuple):
    """A speed limit, from `s` on."""

    s: float
    speed: float | None  # None where the map gives none [m/s]


@dataclass(frozen=True, eq=False)
class Lane:
    id: int  # positive to the left of the reference line, negative to its right
    use: Literal["driving", "walking", "other"]
    along_s: bool | None  # the way of its traffic; None for both
    outline: Cubics  # its width, or with `is_border` its outer edge's distance from the line [m]
    is_border: bool
    marks: list[Mark]
    limits: list[Limit]
    links: tuple[list[int], list[int]]  # the ids of the lanes that it meets at [START] and [END]


class Flow(NamedTuple):
    """A driving lane, and one way in which it is driven."""

    lane: int
    along_s: bool


@dataclass(frozen=True, eq=False)
class Section:
    start: float  # [m]
    end: float
    lanes: dict[int, Lane]
    flows: list[Flow]  # from right to left

    def spread(self, s: Floats, offset: Floats) -> dict[int, tuple[Floats, Floats]]:
        """How far to the left each lane's centre lies at each s, and how wide the lane is [m]."""
        spread = {}
        for side in (1, -1):
            edge = offset
            for lane_id in sorted((i for i in self.lanes if i * side > 0), key=abs):
                lane = self.lanes[lane_id]
                width = abs(lane.outline(s)) - side * edge if lane.is_border else lane.outline(s)
                width = np.maximum(width, 0.0)
                spread[lane_id], edge = (edge + side * width / 2, width), edge + side * width
        return spread


class Link(NamedTuple):
    """A road or a junction that something meets."""

    kind: str  # "road" or "junction"
    id: str


class Signal(NamedTuple):
    """A light or a sign that traffic must heed."""

    id: str  # the map's, with a suffix if another has the same
    kind: LineKind | Literal["speed"]
    turn: float = np.inf  # of a light: the rank of its controller
    limit: float | None = None  # of a speed sign; None if it ends a limit [m/s]
    is_scenery: bool = False  # an object, which CARLA takes for a sign and the standard does not


class Placement(NamedTuple):
    """Where on a road a signal applies."""

    signal: Signal
    s: float
    orientation: str  # "+" for traffic along s, "-" against it; anything else for both
    lanes: list[tuple[int, int]]  # ranges of ids; if there are none, the orientation decides


@dataclass(frozen=True, eq=False)
class Road:
    id: str
    junction: str | None
    keeps_left: bool | None  # None if the map does not say
    plan_view: PlanView
    elevation: Cubics
    lane_offset: Cubics
    sections: list[Section]
    limits: list[Limit]
    links: tuple[Link | None, Link | None]  # at [START] and [END]
    placements: list[Placement]
    branchings: list[float]  # each s between its ends at which another road meets it [m]

    @property
    def speed_signs(self) -> list[Placement]:
        return [placement for placement in self.placements if placement.signal.kind == "speed"]


class Connection(NamedTuple):
    """A way from one road into another at a junction."""

    incoming: str
    connecting: str
    lanes: list[tuple[int, int]]  # (from, to); if there are none, the lanes that meet
    virtual_junction: str | None = None  # if the map draws no lane for it


@dataclass(frozen=True, eq=False)
class Document:
    roads: dict[str, Road]
    connections: list[Connection]
