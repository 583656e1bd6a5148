"""What being in a lane costs past the horizon: for the route, and behind slow traffic."""

import math

from carla_agent._behaviour.scene.obstruction import IN_THE_WAY_M
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._behaviour.scene.sides import SIDES, lane_beside
from carla_agent._road.network import Place

# In lane changes:
_OFF_ROUTE, _MOST_URGENT, _BLOCKED, _MOST_FOR_SLOWNESS = 20.0, 5.0, 4.0, 2.5
_BEFORE_A_SIREN = 8.0
_CRAWLING_MPS = 5.0
# A needed change pays from this far before its last chance, or this long before braking for that.
_CHANGE_AHEAD_M, _CHANGE_AHEAD_S = 90.0, 7.0
_TOLERATED_LOSS_MPS = 2.5  # a leader that is slower by more than this is worth overtaking
_LEADER_RANGE_M, _LEADER_RANGE_S = 20.0, 2.5


def route_cost(scene: Scene, place: Place) -> float:
    _, needed, _, deadline, _ = scene.guides.item(place.lanelet)
    wanted = needed * max(_CHANGE_AHEAD_M, _CHANGE_AHEAD_S * scene.speed + scene.easy_stop)
    changes = needed * min(wanted / max(deadline - place.position, 1.0), _MOST_URGENT)
    return float(_OFF_ROUTE if needed < 0 else changes) * scene.settings.decision.lane_change_weight


def lane_cost(scene: Scene, place: Place) -> float:
    """`place` is the car's own, on its lanelet or on one beside."""
    if place.lanelet not in scene.lane_costs:
        weight = scene.settings.decision.lane_change_weight
        scene.lane_costs[place.lanelet] = route_cost(scene, place) + weight * _changes(scene, place)
    return scene.lane_costs[place.lanelet]


def _changes(scene: Scene, place: Place) -> float:
    """How many lane changes it is worth to be rid of a lane's traffic."""
    is_own, offset = place.lanelet == scene.place.lanelet, scene.place.offset - place.offset
    has_choice = len(scene.ways) > 1
    if has_choice and (siren := scene.siren) and siren.reaches(offset, scene.car.half_width):
        return _BEFORE_A_SIREN
    blocks = scene.obstruction if is_own else None
    if blocks and not blocks.why_to_wait and (blocks.speed < _CRAWLING_MPS or not has_choice):
        return _BLOCKED
    if not has_choice or min(scene.next_line(math.inf), scene.survey.end) <= scene.path_length:
        return 0.0  # before a line, it's a queue
    # Once the route needs a lane, the car must put up with its pace, though not with a blockage.
    due = route_cost(scene, scene.place) - route_cost(scene, place)
    is_needed = due >= scene.settings.decision.lane_change_weight > 0.0
    if not (loss := _speed_lost(scene, offset, _CRAWLING_MPS if is_needed else math.inf)):
        return 0.0
    beside = filter(None, (lane_beside(scene, side) for side in SIDES))
    offsets = [0.0, *(scene.place.offset - other.offset for other in beside)]
    least = min(_speed_lost(scene, other) for other in offsets)
    return min(max(loss - least, 0.0) / _TOLERATED_LOSS_MPS, _MOST_FOR_SLOWNESS)


def _speed_lost(scene: Scene, offset: float, slower_than: float = math.inf) -> float:
    """How much slower than the road allows a lane's traffic is, fading with its distance [m/s]."""
    top, horizon_s = min(scene.speed_limit, scene.wishes.speed_cap), scene.settings.cycle.horizon_s
    driven = min(scene.speed + horizon_s, max(top, scene.speed)) * horizon_s + scene.length
    near, loss = _LEADER_RANGE_M + _LEADER_RANGE_S * scene.speed, 0.0
    for other in scene.survey.extents:
        is_in_the_lane = other.reaches(offset, scene.car.half_width - IN_THE_WAY_M)
        if (
            is_in_the_lane
            and other.front > 0
            and not other.is_oncoming
            and other.speed < slower_than
        ):
            ahead = other.rear + other.speed * horizon_s - driven
            loss = max(loss, (top - other.speed) * min(max(2.0 - ahead / near, 0.0), 1.0))
    return loss
