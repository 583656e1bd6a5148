"""What a manoeuvre hands to the arbiter."""

import math
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple, TypeAlias

from carla_agent._behaviour.ladder import Rung
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach.algorithm import Corridor
from carla_agent._reach.problem import Changes, Path, Region

Manoeuvre: TypeAlias = Callable[[Scene], Iterable["Proposal"]]


class Objection(NamedTuple):
    """Why not, and the wait that outweighs that [s]."""

    words: str
    price_s: float = math.inf


Review: TypeAlias = Callable[[Corridor, Path], Objection | None]  # finds a fault in a corridor


class Proposal(NamedTuple):
    name: str  # in the arbiter's table; it stays the same while the manoeuvre goes on
    paths: tuple[Path, ...]  # on each rung, the first that has a corridor is taken
    ladder: tuple[Rung, ...]
    cost: float = 0.0  # of what lies past the corridor's end, on top of eq. 7
    doing: str = ""  # the reason that users see; by default, the constraint that binds
    changes: Changes = Changes()
    goal: Region | None = None  # with none, the corridor runs to the horizon
    objection: Objection | None = None  # a rule that it bends
    review: Review | None = None
    # If set, choosing it commits the car: this proposes the next cycle's, given the path taken.
    goes_on: Callable[[Path, Scene], Iterable["Proposal"]] | None = None
    subjects: frozenset[int] = frozenset()  # the ids of those that it gets past
    can_give_up: bool = True
    excludes: bool = True  # whether being committed to it keeps other manoeuvres from beginning
    speed_cap: float = math.inf  # [m/s]
    gives_way: bool = True  # else only its corridor keeps it from those that have priority
    # What the others do, if it counts on some to brake for the car.
    expects: Callable[[Occupancies], Occupancies] = lambda predicted: predicted
    if_blocked: str = "no corridor is free"  # why it lost, then


def trusting(ids: Collection[int]) -> Callable[[Occupancies], Occupancies]:
    """For `expects`: these keep clear of the car."""
    return lambda predicted: predicted.without(ids)
