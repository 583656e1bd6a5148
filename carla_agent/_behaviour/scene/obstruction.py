"""What stands or crawls in the car's lane, and must be got past in one go."""

import math
from collections.abc import Collection
from typing import NamedTuple

from carla_agent._behaviour.scene.survey import Extent
from carla_agent._behaviour.scene.traffic import SAME_PACE_MPS
from carla_agent._core.motion import STANDING_MPS
from carla_agent._core.observation import Kind
from carla_agent._road.geometry import LEFT, RIGHT

QUEUE = "it is in a queue"
IN_THE_WAY_M = 0.3  # beside the car's path
_NEAR_THE_WAY_M = 1.0  # what is being passed counts up to here, and so does a walker
ROOM_TO_RETURN_M, _ROOM_TO_RETURN_S = 18.0, 2.0
_ROOM_BESIDE_M, _ROOM_BESIDE_VULNERABLE_M = 0.8, 1.5


class Obstruction(NamedTuple):
    """Road users with no room to pull in between them."""

    leader: Extent  # the nearest
    ids: frozenset[int]
    front: float  # of the furthest [m]
    speed: float  # of the fastest [m/s]
    next_rear: float  # of what is in the lane beyond them, or inf [m]
    pass_left: float  # the offset at which the car gets by on that side, with room [m]
    pass_right: float
    why_to_wait: str  # why it may yet move on, or nothing if it is not going to
    is_there_to_stay: bool = False  # it stands as no traffic does

    @property
    def is_standing(self) -> bool:
        return self.speed < STANDING_MPS


def find_obstruction(
    extents: list[Extent],
    known: Collection[int],
    half_width: float,
    room: float = ROOM_TO_RETURN_M,
    side: int | None = None,
) -> Obstruction | None:
    """Those `known` by id that are still in the lane, and all that follow within `room` [m].

    Cones that line the lane on the `side` of the pass count too: they fence off the way back.
    """
    if not (members := [e for e in extents if e.id in known and _is_near(e, half_width)]):
        return None
    leader, front, waits_for_walker = members[0], max(e.front for e in members), False
    room += _ROOM_TO_RETURN_S * leader.speed
    for other in extents:
        if not other.rear - room < front < other.front or other.is_oncoming:
            continue
        is_walker = other.kind == Kind.WALKER
        is_a_fence = other.kind == Kind.SCENERY and side == (LEFT if other.left > 0 else RIGHT)
        margin = _NEAR_THE_WAY_M if is_walker or is_a_fence else IN_THE_WAY_M
        if other.reaches(0.0, half_width + margin):
            if is_walker and leader.kind != Kind.WALKER:
                waits_for_walker = True
            else:
                members, front = [*members, other], other.front
    _, _, _, _, speeds, ids, kinds, *_ = zip(*members, strict=True)
    # What lines the lane beside them, such as cones, is not in the way but widens the way round.
    level = (e for e in extents if e.rear < front and abs(e.speed) < STANDING_MPS)
    around = [*members, *(e for e in level if e.front > leader.rear and _is_near(e, half_width))]
    # Behind the car the survey runs straight, so in a bend those passed would seem far aside.
    ahead = [other for other in around if other.front > 0] or members[-1:]
    is_vulnerable = Kind.BICYCLE in kinds or Kind.WALKER in kinds
    beside = half_width + (_ROOM_BESIDE_VULNERABLE_M if is_vulnerable else _ROOM_BESIDE_M)
    moves_off = max(speeds) - leader.speed > min(SAME_PACE_MPS, leader.speed + STANDING_MPS)
    left, right = max(e.left for e in ahead), min(e.right for e in ahead)
    lining = [
        e for e in extents if e.front > 0.0 and e.rear < front and abs(e.speed) < STANDING_MPS
    ]
    far_left = min((e.right for e in lining if e.right > left + 2 * half_width), default=math.inf)
    far_right = max((e.left for e in lining if e.left < right - 2 * half_width), default=-math.inf)
    # The nose swings out as the car pulls out, so the far side of a narrow gap needs more room.
    least, swing = half_width + IN_THE_WAY_M, half_width + _NEAR_THE_WAY_M
    to_left = min(beside, max(far_left - swing - left, least))
    sides = left + to_left, right - min(beside, max(right - swing - far_right, least))
    why = QUEUE if waits_for_walker or moves_off else ""
    beyond = (e for e in extents if e.rear > front and abs(e.speed) < STANDING_MPS)
    next_rear = min((e.rear for e in beyond if e.reaches(0.0, half_width)), default=math.inf)
    return Obstruction(leader, frozenset(ids), front, max(speeds), next_rear, *sides, why)


def _is_near(other: Extent, half_width: float) -> bool:
    return other.reaches(0.0, half_width + _NEAR_THE_WAY_M)
