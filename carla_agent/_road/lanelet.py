"""The parts that a road network is made of (Kochdumper and Bak, section II)."""

from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Neighbour:
    """The lanelet beside another, along its whole length."""

    lanelet: int
    same_direction: bool = True
    may_cross: bool = True  # whether the marking between them may be crossed towards it


@dataclass(frozen=True, eq=False)
class Lanelet:
    """One lane between two branchings. Its id is its index in the network."""

    centre: ArrayLike  # (N, 2) or (N, 3): x, y and optionally z, in driving order [m]
    width: ArrayLike  # one number, or (N,) [m]
    speed_limit: float  # [m/s]
    successors: tuple[int, ...] = ()
    left: Neighbour | None = None
    right: Neighbour | None = None
    junction: int = -1  # which junction it lies in, or -1
    name: str = ""  # what its source calls it


@dataclass(frozen=True)
class StopLine:
    """Where a light or a sign holds the traffic of one lanelet."""

    id: str  # unique in the network
    kind: Literal["light", "stop", "yield"]
    lanelet: int
    position: float  # along the lanelet; a waiting car's front stays before it [m]
    signal: str = ""  # the map's id of the light or sign, which several lanes may share
    junction: int = -1  # the lights of one junction take turns,
    phase: int = 0  # in this order; those of one phase are green together


@dataclass(frozen=True)
class SpeedSign:
    """Where a sign sets the speed limit for the traffic of one lanelet."""

    signal: str  # the map's id of the sign, which several lanes may share
    lanelet: int
    position: float  # along the lanelet [m]
    limit: float  # [m/s]


@dataclass(frozen=True, eq=False)
class Pavement:
    """A strip beside the road for walkers."""

    centre: ArrayLike  # (N, 3) [m]
    width: float  # [m]
