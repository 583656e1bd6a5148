"""Move aside within the lane: for a vehicle that comes over the line, or for an emergency one.

Where another lane runs the car's way, `lane_cost.py` makes it leave an emergency vehicle's lane.
"""

from collections.abc import Iterator

from carla_agent._behaviour.lane_cost import lane_cost
from carla_agent._behaviour.proposal import Proposal
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._behaviour.scene.sides import half_width
from carla_agent._behaviour.scene.survey import Extent
from carla_agent._core.observation import road_user_name
from carla_agent._reach.problem import Move

_MEETING_S = 5.0
_ROOM_WANTED_M, _TOO_NEAR_M = 0.6, 0.35  # beside it
_HAS_MOVED_M, _UNTIL_CLEAR_M = (
    0.2,
    20.0,
)  # once aside, the car stays there while the other is this near
_DRIVING_MPS, _LETTING_BY_MPS = 2.0, 2.5
_WORTH = 0.5  # in lane changes: more than keeping the lane loses by braking


def make_room(scene: Scene) -> Iterator[Proposal]:
    is_called_for = scene.glance.sees_an_emergency or scene.glance.sees_one_astride
    if scene.stance.is_committed or not is_called_for:
        return
    most = max(half_width(scene, scene.place) - scene.car.half_width, 0.0)
    if (siren := scene.siren) and len(scene.ways) == 1:
        proposal = _aside(scene, siren, -scene.road.handedness * most)
        yield proposal._replace(speed_cap=_LETTING_BY_MPS)
    elif asked := [(_asked(scene, one), one) for one in scene.survey.extents if _comes(scene, one)]:
        offset, other = max(asked, key=lambda pair: abs(pair[0]))
        if all(offset * own >= 0.0 for own, _ in asked):
            yield _aside(scene, other, min(max(offset, -most), most))


def _comes(scene: Scene, other: Extent) -> bool:
    """Whether it reaches into the car's way from the side, and is abreast now or soon."""
    half_length, half = scene.car.half_length, scene.car.half_width
    if abs(other.speed) < _DRIVING_MPS or not other.reaches(0.0, half + _TOO_NEAR_M):
        return False
    gain = (other.speed - scene.speed) * _MEETING_S
    if other.speed > 0.0:  # one ahead that is going the car's way is followed, or passed
        near = _UNTIL_CLEAR_M if abs(scene.place.offset) > _HAS_MOVED_M and gain > 0.0 else 0.0
        is_abreast = (
            other.rear < half_length + near / 2 and other.front + max(gain, near) > -half_length
        )
        return is_abreast and not other.reaches(0.0, half / 3)
    return (
        other.front > -half_length
        and other.rear + gain < half_length
        and not other.reaches(0.0, 0.0)
    )


def _asked(scene: Scene, other: Extent) -> float:
    """The offset that leaves it room [m]."""
    room = scene.car.half_width + _ROOM_WANTED_M
    return other.right - room if other.left + other.right > 0.0 else other.left + room


def _aside(scene: Scene, other: Extent, offset: float) -> Proposal:
    path = scene.path_along(scene.place)._replace(moves=(Move(offset),))
    cost = lane_cost(scene, scene.place) - _WORTH * scene.settings.decision.lane_change_weight
    doing = f"making room for {road_user_name(other.kind, other.id)}"
    return Proposal("make room", (path,), scene.ladder, cost, doing)
