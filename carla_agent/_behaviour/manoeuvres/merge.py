"""Get into a busy lane, from the one beside it or from a parking place.

A plain lane change needs a gap that is beside the car now. This looks further ahead: the change may
begin a little further on, so that the car has the time to line up with a gap and match its speed.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from carla_agent._behaviour import hurry, patience
from carla_agent._behaviour.cutting_in import CRAWL_MPS, able_to_yield, cuts_off, too_late_to_yield
from carla_agent._behaviour.lane_cost import lane_cost
from carla_agent._behaviour.manoeuvres.keep_ahead import stay_in_flow
from carla_agent._behaviour.proposal import Objection, Proposal, trusting
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._behaviour.scene.sides import (
    SIDES,
    is_parked,
    lane_beside,
    may_catch_up,
    may_cross,
)
from carla_agent._behaviour.scene.traffic import SAME_PACE_MPS
from carla_agent._behaviour.way_past import FULL_LOCK_SLIP
from carla_agent._core.motion import SHORTEST_CHANGE_M, STANDING_MPS
from carla_agent._reach.algorithm import Corridor
from carla_agent._reach.problem import Car, Move, Path
from carla_agent._road.network import Place

_LINING_UP_S, _LINING_UP_MPS = (0.0, 1.5, 3.0), 4.0  # before the change; at this speed at least
_MERGING_S, _SHARPEST_M = 2.2, 7.0  # the change itself
_EFFORT = 0.4  # in lane changes, on top of the change
_AT_ONCE_S, _AT_ONCE_PER_MPS = 0.6, 0.3
_AT_THE_EDGE, _WELL_IN = 0.25, 0.7  # shares of the change's length
_ONCE_BEGUN = 0.5  # of the margin behind, or the car would dither
_STALLED_AFTER_S = 2.0
_WATCHED_M, _FAR_SLOWER = 60.0, 0.6
_NO_WAY_OUT = Objection("it could not stop if the gap closed")
_NO_GAP = Objection("no gap can be reached")
_RACES = Objection("it would race one who is speeding up")


class _Merge(NamedTuple):
    """Distances count from `car` [m]."""

    name: str
    doing: str
    side: int | None  # None from outside the lanes
    rung: int
    car: Car
    began: float  # [s]
    is_rolling: bool  # as it began
    start: float = 0.0  # of the change
    length: float = 0.0
    at_full_lock: bool = False
    trusted: frozenset[int] = frozenset()


def merge(scene: Scene) -> Iterator[Proposal]:
    is_off_the_lanes = scene.speed < STANDING_MPS and is_parked(scene)
    if scene.stance.is_committed or not (is_off_the_lanes or len(scene.ways) > 1):
        return
    rung = sum(_urgency_s(scene) >= price_s for price_s in patience.MERGE_S)
    now = rung, scene.car, scene.time, scene.speed >= _LINING_UP_MPS / 2
    if is_off_the_lanes:
        plan = _Merge("pull out", "pulling out", None, *now)
        yield _proposal(scene, plan, scene.place, _options(scene, plan, scene.place), -1.0)
        return
    weight, own_cost = scene.settings.decision.lane_change_weight, lane_cost(scene, scene.place)
    for side, word in SIDES.items() if own_cost > (1 + _EFFORT) * weight else ():
        beside = lane_beside(scene, side)
        pays = beside and lane_cost(scene, beside) + (1 + _EFFORT) * weight < own_cost
        if beside and pays and _has_cause(scene, side, beside):
            plan = _Merge(f"merge {word}", f"merging into the {word} lane", side, *now)
            yield _proposal(
                scene, plan, beside, _options(scene, plan, beside), (1 + _EFFORT) * weight
            )


def _urgency_s(scene: Scene) -> float:
    """Before a siren there is no time to wait, and the others know why the car comes over."""
    return math.inf if scene.siren else scene.stance.hindered_s


def _has_cause(scene: Scene, side: int, lane: Place) -> bool:
    """To gain a little speed, a plain lane change is enough."""
    _, needed, needed_side, _, _ = scene.guides.item(scene.place.lanelet)
    if (needed > 0 and needed_side == side) or scene.siren:
        return True
    ahead = (one for one in scene.survey.extents if 0.0 < one.rear < _WATCHED_M)
    speeds = (one.speed for one in ahead if one.reaches(0.0, scene.car.half_width))
    return min(speeds, default=math.inf) < _FAR_SLOWER * _flow(scene, lane) + STANDING_MPS


def _options(scene: Scene, plan: _Merge, lane: Place) -> list[_Merge]:
    """The soonest and gentlest first."""
    _, needed, _, deadline, _ = scene.guides.item(scene.place.lanelet)
    room = deadline - scene.place.position + scene.length if needed > 0 else math.inf
    pace = max(scene.speed, min(_flow(scene, lane), scene.speed + _LINING_UP_MPS))
    gentle = max(_MERGING_S * pace, SHORTEST_CHANGE_M)
    if not plan.is_rolling:  # it may be close behind what stands
        shapes = [(0.0, length) for length in (gentle, SHORTEST_CHANGE_M - 2.0, _SHARPEST_M)]
    else:
        starts = (time * max(scene.speed, _LINING_UP_MPS) for time in _LINING_UP_S)
        shapes = [(start, min(gentle, room - start)) for start in starts]
        shapes = [(start, length) for start, length in shapes if length >= gentle / 2]
        shapes = shapes or [(0.0, gentle / 2)]
    options = [
        plan._replace(start=start, length=length)
        for start, length in shapes
        if plan.side is None or may_cross(scene, plan.side, start + length / 2)
    ]
    if options and scene.speed < STANDING_MPS:
        options.append(options[-1]._replace(at_full_lock=True))
    return options


def _go_on(options: dict[Path, _Merge], path: Path, scene: Scene) -> Iterator[Proposal]:
    """Until the car is well in the lane of `path`."""
    plan = options.get(path) or next(iter(options.values()))
    moved = math.dist(plan.car[:2], scene.car[:2])
    plan = plan._replace(start=plan.start - moved, car=scene.car)
    lanes = scene.lane_from(path.lanelet)
    has_crossed = scene.place.lanelet in lanes
    lane = scene.place if has_crossed or plan.side is None else lane_beside(scene, plan.side)
    is_stalled = scene.speed < STANDING_MPS and scene.time - plan.began > _STALLED_AFTER_S
    needed = scene.guides["changes"].item(scene.place.lanelet)
    needs_more = has_crossed and plan.side is not None and needed > 0
    if plan.start + _WELL_IN * plan.length < 0.0 or needs_more:
        yield from stay_in_flow(scene)
    elif lane and lane.lanelet in lanes and not is_stalled:
        stop = scene.firm_stop if scene.speed < _LINING_UP_MPS else 0.0
        can_stay = plan.start + _AT_THE_EDGE * plan.length > stop
        rungs = slice(plan.rung, min(plan.rung + 2, hurry.BARE) if can_stay else None)
        proposal = _proposal(scene, plan, lane, [plan], -1.0, rungs)
        yield proposal._replace(can_give_up=can_stay, review=proposal.review if can_stay else None)


def _proposal(
    scene: Scene,
    plan: _Merge,
    lane: Place,
    plans: list[_Merge],
    cost: float,
    rungs: slice | None = None,
) -> Proposal:
    flow, trusts = _flow(scene, lane), _urgency_s(scene) >= patience.COUNT_ON_COURTESY_S
    trusted = plan.trusted | able_to_yield(scene, lane) if trusts else plan.trusted
    if trusted:
        trusted -= too_late_to_yield(scene)
    options = {_path(scene, lane, one): one._replace(trusted=trusted) for one in plans}
    delay_s = (2 if rungs else 1) * _AT_ONCE_S + _AT_ONCE_PER_MPS * scene.speed

    def review(found: Corridor, path: Path) -> Objection | None:
        start, length = options[path].start, options[path].length
        at_the_edge, well_in = max(start + _AT_THE_EDGE * length, 0.0), start + _WELL_IN * length
        is_prompt = hurry.delay_at(found, at_the_edge) <= delay_s
        gets_in = found.reference["position"][-1] >= well_in
        if not (is_prompt and gets_in) or hurry.falters(found, well_in, flow):
            return _NO_GAP
        if not _keeps_a_way_out(scene, found, start):
            return _NO_WAY_OUT
        if may_catch_up(scene, lane, but_for=trusted):
            return _RACES
        return cuts_off(scene, lane, found, at_the_edge, _ONCE_BEGUN if rungs else 1.0)

    ladder = hurry.hurried(scene, flow, plan.is_rolling)[rungs or slice(plan.rung, plan.rung + 1)]
    cost += lane_cost(scene, lane)
    proposal = Proposal(plan.name, tuple(options), ladder, cost, plan.doing, review=review)
    return proposal._replace(
        objection=None if options else Objection("the marking forbids it"),
        goes_on=partial(_go_on, options),
        subjects=scene.stance.held_by,
        expects=trusting(trusted),
        speed_cap=flow + 1.0 if SAME_PACE_MPS < flow < CRAWL_MPS else math.inf,
    )


def _keeps_a_way_out(scene: Scene, found: Corridor, start: float) -> bool:
    """Until the change begins, the car must be able to stop for what stands in its own lane."""
    ahead = (one for one in scene.survey.extents if one.rear > 0.0 and one.speed < STANDING_MPS)
    rear = min(
        (one.rear for one in ahead if one.reaches(0.0, scene.car.half_width)), default=math.inf
    )
    rows = found.reference[found.reference["position"] < start]
    stops = rows["position"] + rows["speed"] ** 2 / (2 * scene.settings.rules.firm_braking_mps2)
    return bool((stops + 1.5 * scene.length < rear).all())


def _path(scene: Scene, lane: Place, plan: _Merge) -> Path:
    left = plan.length + min(plan.start, 0.0)
    moves: tuple[Move, ...] = (Move(0.0, max(left, _SHARPEST_M / 2)),)
    if plan.start > _LINING_UP_MPS:
        moves = Move(lane.offset - scene.place.offset, plan.start), Move(0.0, left, plan.start)
    elif plan.start > 0.0:
        moves = (Move(0.0, left + plan.start),)
    steers = plan.at_full_lock and plan.start > -1.0  # a standing car can turn its wheels first
    slip = math.copysign(FULL_LOCK_SLIP, -lane.offset) if steers else math.nan
    return Path(lane.lanelet, lane.position, moves, slip=slip)


def _flow(scene: Scene, lane: Place) -> float:
    """The speed of the fastest near the car in that lane [m/s]."""
    offset = scene.place.offset - lane.offset
    near = (one for one in scene.survey.extents if abs(one.rear) < _WATCHED_M)
    return max((one.speed for one in near if one.reaches(offset, 0.5)), default=0.0)
