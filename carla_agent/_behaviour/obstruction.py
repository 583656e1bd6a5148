"""What stands or crawls in the car's lane, and must be passed in one go."""

from collections.abc import Collection
from dataclasses import dataclass

from carla_agent._core.arrays import Table
from carla_agent._core.observation import Kind, Vehicle

STANDING_MPS = 0.3
_IN_THE_WAY_M = 0.3  # beside the car's path
_LEFT_THE_LANE_M = 0.9
_WALKER_NEAR_M = 1.0  # a walker this near the path may be what the obstruction waits for
_ROOM_TO_RETURN_M, _ROOM_TO_RETURN_S = 18.0, 2.0
_SAME_PACE_MPS = 1.0
_ROOM_BESIDE_M, _ROOM_BESIDE_VULNERABLE_M = 0.8, 1.5


@dataclass(frozen=True)
class Obstruction:
    """Road users with no room between them. Distances count from the car's centre, on its lane."""

    ids: frozenset[int]
    rear: float  # [m]
    front: float
    pass_left: float  # the offset at which the car gets by on that side, with room [m]
    pass_right: float
    speed: float  # of the fastest [m/s]
    is_queue: bool  # whether they have a reason to be slow, and may speed up

    @property
    def is_standing(self) -> bool:
        return self.speed < STANDING_MPS


def find_obstruction(
    tracks: Table, extents: Table, known: Collection[int], vehicle: Vehicle, alone: bool = False
) -> Obstruction | None:
    """Those `known` by id that are still in the lane.

    Unless `alone`, also all that are too near ahead of them to pull in before.
    """
    half_width = vehicle.width / 2
    users = sorted(zip(extents.tolist(), tracks.tolist(), strict=True))
    members = [
        (extent, track)
        for extent, track in users
        if track[0] in known and max(extent[2], -extent[3]) < half_width + _LEFT_THE_LANE_M
    ]
    if not members:
        return None
    front, pace = max(extent[1] for extent, _ in members), members[0][0][4]
    waits_for_walker = False
    for extent, (subject, kind) in () if alone else users:
        rear, its_front, right, left, speed = extent
        reach = half_width + (_WALKER_NEAR_M if kind == Kind.WALKER else _IN_THE_WAY_M)
        is_next = its_front > front and rear < front + _ROOM_TO_RETURN_M + _ROOM_TO_RETURN_S * pace
        if is_next and right < reach and left > -reach and speed > -_SAME_PACE_MPS:
            if kind == Kind.WALKER and members[0][1][1] != Kind.WALKER:
                waits_for_walker = True
            else:
                members.append((extent, (subject, kind)))
                front = its_front
    rears, _, rights, lefts, speeds = zip(*(extent for extent, _ in members), strict=True)
    ids, kinds = zip(*(track for _, track in members), strict=True)
    is_vulnerable = Kind.BICYCLE in kinds or Kind.WALKER in kinds
    room = half_width + (_ROOM_BESIDE_VULNERABLE_M if is_vulnerable else _ROOM_BESIDE_M)
    is_queue = waits_for_walker or max(speeds) - pace > min(_SAME_PACE_MPS, pace + STANDING_MPS)
    sides = max(lefts) + room, min(rights) - room
    return Obstruction(frozenset(ids), min(rears), front, *sides, max(speeds), is_queue)
