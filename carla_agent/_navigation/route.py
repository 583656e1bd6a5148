"""A route, and what it means for the lanes around the car."""

from dataclasses import dataclass

from carla_agent._core.arrays import Table
from carla_agent._core.records import Record
from carla_agent._road.network import Place


class LaneGuide(Record):
    """What the route asks of a car on one lanelet. Distances count from the lanelet's start."""

    next: int  # the successor to follow; off the route the straightest; -1 at a dead end
    changes: int  # lane changes still needed ahead; -1 where the route is out of reach
    side: int  # LEFT or RIGHT: the way of the next needed change
    deadline: float  # along `next`, to the last place where that change can end; or inf [m]
    destination: float  # where on this lanelet the car is to stop; or inf [m]


GUIDE = LaneGuide.dtype


@dataclass(frozen=True)
class Route:
    """Lanelets from start to destination: each a successor or a neighbour of the one before."""

    lanelets: tuple[int, ...]
    start: float  # along the first lanelet [m]
    end: float  # along the last [m]
    length: float  # [m]


@dataclass(frozen=True, eq=False)
class Guidance:
    """Where the car is, and how the next part of its route goes on from each lanelet."""

    place: Place  # of the centre, on a lanelet that runs its way; the route's if in doubt
    guides: Table  # GUIDE, by lanelet id
    turns_back: bool = False  # whether the street is closed, and a way leads on from the other lane
