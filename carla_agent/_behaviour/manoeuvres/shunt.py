"""Get unstuck at a walking pace: back up, or turn round in a closed street."""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

from carla_agent._behaviour import patience
from carla_agent._behaviour.ladder import Rung, thinned
from carla_agent._behaviour.lane_cost import lane_cost
from carla_agent._behaviour.proposal import Objection, Proposal
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._behaviour.scene.sides import half_width, is_parked, oncoming_lane
from carla_agent._reach.algorithm import Corridor
from carla_agent._reach.laying import on_arc
from carla_agent._reach.limits import HEED_FOLLOWERS
from carla_agent._reach.problem import Car, Path
from carla_agent._road.network import Pose

_TOO_CLOSE_M, _ROOM_TO_STEER_M = 2.5, 4.0  # behind what stands
_OVERSHOT_M = 2.0
_LEAST_LEG_M, _LEG_STEP_M, _LONGEST_LEG_M = 0.9, 0.1, 12.0
_OVER_THE_KERB_M = 0.15
_TURNED_RAD = math.pi - 0.45  # from here, keeping the lane does the rest
_STILL_MPS, _PULLING_AWAY_S = 0.05, 2.0
_MOST_LEGS = 11
_BOXED_IN = Objection("there is no room for it")


class _Leg(NamedTuple):
    """One move with the wheels held still."""

    length: float  # that is left, negative backwards [m]
    curvature: float  # [1/m]
    car: Car  # from which it counts
    began: float  # [s]


class _Street(NamedTuple):
    lane: Pose  # the centre of the lane that the turn began in
    right: float  # the kerbs, to the left of it [m]
    left: float


def back_up(scene: Scene) -> Iterator[Proposal]:
    """Straight back, by as far as one of three causes asks [m]."""
    stance = scene.stance
    if stance.waited_s < patience.BACK_UP_S or stance.is_committed or not scene.wishes.may_reverse:
        return
    if length := _to_the_destination(scene) or _to_steer_round(scene) or _for_a_run_up(scene):
        leg = _Leg(-length, 0.0, scene.car, scene.time)
        yield _backing(scene, leg)._replace(review=_is_worth_it)


def _to_the_destination(scene: Scene) -> float:
    past = scene.place.position - scene.guides["destination"].item(scene.place.lanelet)
    return float(past) if past > _OVERSHOT_M else 0.0


def _to_steer_round(scene: Scene) -> float:
    """Once in a place; but beside another lane, each gap that closes uses the room up again."""
    blocks = scene.obstruction
    is_blocked = is_parked(scene) or (blocks and blocks.is_standing and not blocks.why_to_wait)
    again = len(scene.ways) > 1 and scene.stance.waited_s >= patience.BACK_OUT_S
    if not is_blocked or (scene.stance.has_backed and not again):
        return 0.0
    ahead = (one.rear for one in scene.survey.extents if one.id in scene.stance.held_by)
    gap = min(ahead, default=math.inf) - scene.car.half_length
    return _ROOM_TO_STEER_M - gap if gap < _TOO_CLOSE_M else 0.0


def _for_a_run_up(scene: Scene) -> float:
    """From the edge of a flow, where a gap that closed has left the car, none can be taken."""
    line = next((one.line for one in scene.crossings if one.way == 0), 0.0)
    is_stuck = scene.stance.waited_s >= patience.BACK_OUT_S and scene.watch.trails.shows_a_flow
    return min(-line, _ROOM_TO_STEER_M) if is_stuck and line < -_OVERSHOT_M else 0.0


def _backing(scene: Scene, leg: _Leg) -> Proposal:
    proposal = _along(scene, leg, "back up", "backing up")
    return proposal._replace(goes_on=partial(_go_on_backing, leg))


def _go_on_backing(leg: _Leg, _path: Path, scene: Scene) -> Iterator[Proposal]:
    if rest := _rest_of(leg, scene):
        yield _backing(scene, rest)._replace(can_give_up=False)


def turn_round(scene: Scene) -> Iterator[Proposal]:
    """To and fro between the kerbs, once the route leads back the way that the car came."""
    if not (scene.turns_back and scene.wishes.may_reverse) or scene.stance.is_committed:
        return
    if other := oncoming_lane(scene):
        own = half_width(scene, scene.place)
        near, far = -own - _OVER_THE_KERB_M, own + 2 * half_width(scene, other) + _OVER_THE_KERB_M
        kerbs = (-far, -near) if scene.road.keeps_left else (near, far)
        yield from _next_leg(scene, _Street(scene.road.pose(*scene.place[:2]), *kerbs), 0)


def _next_leg(scene: Scene, street: _Street, number: int) -> Iterator[Proposal]:
    """Even legs go forwards. All turn the car the same way, each as far as the kerb."""
    car, hand, way = scene.car, scene.road.handedness, -1.0 if number % 2 else 1.0
    curvature, length = hand * way * scene.sharpest_turn, 0.0
    while length < _LONGEST_LEG_M:
        x, y, yaw = on_arc(car, curvature, way * (length + _LEG_STEP_M))
        turned = hand * (yaw - street.lane.yaw + 1.0 * hand) % math.tau - 1.0
        if turned > _TURNED_RAD or not _is_within(street, car, (x, y, yaw), way * hand):
            break
        length += _LEG_STEP_M
    is_done = turned > _TURNED_RAD and length < _LEAST_LEG_M
    if not is_done and number < _MOST_LEGS:
        leg = _Leg(way * max(length, _LEG_STEP_M), curvature, car, scene.time)
        yield _turning(scene, street, number, leg)


def _is_within(street: _Street, car: Car, pose: tuple[float, float, float], towards: float) -> bool:
    """Whether it is clear of the kerb that the car moves `towards`: the left if positive."""
    (x, y, yaw), lane = pose, street.lane
    aside = (y - lane.y) * math.cos(lane.yaw) - (x - lane.x) * math.sin(lane.yaw)
    askew = yaw - lane.yaw
    reach = car.half_length * abs(math.sin(askew)) + car.half_width * abs(math.cos(askew))
    return aside + reach < street.left if towards > 0 else aside - reach > street.right


def _turning(scene: Scene, street: _Street, number: int, leg: _Leg) -> Proposal:
    proposal = _along(scene, leg, "turn round", "turning round: the street is closed")
    goes_on = partial(_go_on_turning, street, number, leg)
    return proposal._replace(goes_on=goes_on, can_give_up=False)


def _go_on_turning(
    street: _Street, number: int, leg: _Leg, _path: Path, scene: Scene
) -> Iterator[Proposal]:
    if rest := _rest_of(leg, scene):
        yield _turning(scene, street, number, rest)
    elif scene.wishes.may_reverse:
        yield from _next_leg(scene, street, number + 1)


def _rest_of(leg: _Leg, scene: Scene) -> _Leg | None:
    """None once the car has come to rest, at the leg's end or before something in its way."""
    is_still = max(scene.speed, scene.backing) < _STILL_MPS
    if is_still and scene.time - leg.began > _PULLING_AWAY_S:
        return None
    left = max(abs(leg.length) - math.dist(leg.car[:2], scene.car[:2]), 1e-3)
    return leg._replace(length=math.copysign(left, leg.length), car=scene.car)


def _along(scene: Scene, leg: _Leg, name: str, doing: str) -> Proposal:
    path = Path(*scene.place[:2], arc=leg.length, arc_curvature=leg.curvature)
    return Proposal(
        name, (path,), _ladder(scene.ladder), lane_cost(scene, scene.place) - 0.5, doing
    )


def _is_worth_it(found: Corridor, _path: Path) -> Objection | None:
    return None if found.reference["position"][-1] > _LEAST_LEG_M / 2 else _BOXED_IN


@cache
def _ladder(usual: tuple[Rung, ...]) -> tuple[Rung, ...]:
    """Nobody is expected to keep clear of a car that shunts."""
    limits = thinned(usual[0].limits, 0.4, 0.2, 1.0).but(followers=HEED_FOLLOWERS, profile=0.02)
    limits = limits.but(desired_acceleration=1.0, standstill_gap=0.5, reserve=0.0, widest=0.0)
    return (Rung(limits),)
