"""Pass an obstruction through the next lane, oncoming or not, if a corridor leads all the way."""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from carla_agent._behaviour import hurry, patience
from carla_agent._behaviour.ladder import Rung, in_a_pass
from carla_agent._behaviour.lane_cost import route_cost
from carla_agent._behaviour.proposal import Objection, Proposal, Review, trusting
from carla_agent._behaviour.scene.blockage import holding_up
from carla_agent._behaviour.scene.obstruction import IN_THE_WAY_M, Obstruction
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._behaviour.scene.sides import lane_beside, may_cross, passing_side
from carla_agent._behaviour.scene.traffic import SAME_PACE_MPS
from carla_agent._behaviour.way_past import (
    FULL_LOCK_SLIP,
    SHORTEST_OUT_M,
    WayPast,
    lengths_out,
    way_past,
)
from carla_agent._core.motion import STANDING_MPS
from carla_agent._core.observation import Kind, road_user_name
from carla_agent._reach.algorithm import Corridor
from carla_agent._reach.limits import Limits, Margins
from carla_agent._reach.problem import Car, Move, Path, Region
from carla_agent._road.geometry import LEFT, RIGHT

_LONGEST_S = 14.0
_BREADTH = 12  # one path needs fewer nodes than several lanes do
_NOSE_M, _OUT_OF_LANE_M = 1.5, 0.5  # aside
_SWING_M, _VERGE_M = 0.7, 0.1  # of the nose in a bend; how far the car may then leave its lane
_SPARED = 2.0  # lane changes
_PASSED_ANYWHERE_MPS = 4.5  # a solid line may be crossed for what is slower
_WAITING_MPS2 = 3.0
_HURRIED = 0.8  # of the planned time, a pass takes at the firm limits
_ONCOMING_SIDE_M = 2.6  # from the own lane's centre to an oncoming car's side
_LATENESS = 1.2  # a pass may take this many times as long as on a free road
_Paths = tuple[Path, ...]
_NO_ROOM = Objection("there is no room beside it")


class _Oncoming(NamedTuple):
    due_s: float  # at the place where the pass ends
    name: str


def pass_by(scene: Scene) -> Iterator[Proposal]:
    if scene.stance.is_committed or not (obstruction := scene.obstruction):
        return
    who = road_user_name(obstruction.leader.kind, obstruction.leader.id)
    by_left = _passes_by_left(scene, obstruction)
    if _is_a_lane_change(scene, obstruction, by_left):
        return
    if obstruction.why_to_wait or not (way := _way(scene, obstruction, by_left)):
        why = obstruction.why_to_wait or "it would take too long"
        yield Proposal(f"pass {who}", (), (), objection=Objection(why))
        return
    lengths = lengths_out(obstruction, way.offset - scene.place.offset, scene.speed)
    paths = [_path(scene, way, length, changes=2) for length in lengths]
    if obstruction.is_standing and scene.speed < STANDING_MPS:
        paths.append(_path(scene, way, SHORTEST_OUT_M, changes=2, full_lock=True))
    closing = max(scene.speed - obstruction.speed, 1.0) / max(scene.speed, 1.0)
    is_early = obstruction.leader.rear - scene.length > lengths[0] * closing + 8.0
    objection = Objection("it is still far") if is_early else _objection(scene, obstruction, way)
    is_barred = objection and objection.price_s == math.inf
    proposal = _proposal(scene, who, obstruction, way, () if is_barred else tuple(paths))
    oncoming = _first_oncoming(scene, way)
    review = partial(_review, scene, obstruction, way, oncoming)
    yield _prompt(proposal, review, oncoming)._replace(objection=objection)


def _passes_by_left(scene: Scene, obstruction: Obstruction) -> bool:
    if _is_only_swept(scene, obstruction):
        return obstruction.leader.left < 0.0
    in_a_junction = scene.road.lanelets[scene.place.lanelet].junction >= 0
    by_kerb_m = obstruction.pass_left if scene.road.keeps_left else -obstruction.pass_right
    if in_a_junction and obstruction.is_standing and by_kerb_m < _NOSE_M:
        return scene.road.keeps_left  # only its nose is in the way, and it waits for the car
    return passing_side(scene) == LEFT


def _is_only_swept(scene: Scene, obstruction: Obstruction) -> bool:
    """Whether it stands clear of the car's path, but where the nose swings out in a bend."""
    leader = obstruction.leader
    is_clear = not leader.reaches(0.0, scene.car.half_width + IN_THE_WAY_M)
    is_alone = obstruction.is_standing and len(obstruction.ids) == 1
    return is_clear and is_alone and leader.kind not in (Kind.WALKER, Kind.BICYCLE)


def _is_a_lane_change(scene: Scene, obstruction: Obstruction, by_left: bool) -> bool:
    """Where one is allowed and the route can spare it, that is the plainer way."""
    side = LEFT if by_left else RIGHT
    if not (lane := lane_beside(scene, side)) or not may_cross(scene, side, obstruction.front):
        return False
    dearer = route_cost(scene, lane) - route_cost(scene, scene.place)
    return dearer < _SPARED * scene.settings.decision.lane_change_weight


def _go_on(who: str, by_left: bool, began: Car, path: Path, scene: Scene) -> Iterator[Proposal]:
    """Until the car turns back in. Others may join what it passes, if they too may be passed."""
    obstruction = holding_up(scene)
    if obstruction and obstruction.ids - scene.stance.held_by:
        way = None if obstruction.why_to_wait else _way(scene, obstruction, by_left)
        if not way or _objection(scene, obstruction, way):
            obstruction = holding_up(scene, alone=True)
    if not obstruction or not (way := _way(scene, obstruction, by_left)) or way.back.start < 0.0:
        return
    if _objection(scene, obstruction, way) is _NO_ROOM:
        way = way._replace(offset=path.moves[0].offset)
    left_m = path.moves[0].length - math.dist(began[:2], scene.car[:2])
    is_in_lane = math.copysign(1.0, way.offset) * scene.place.offset < _OUT_OF_LANE_M
    path = _path(scene, way, left_m, changes=0, full_lock=is_in_lane and not math.isnan(path.slip))
    proposal = _proposal(scene, who, obstruction, way, (path,))
    ladder = _ladder(scene.ladder, hurry.hurried(scene))
    is_behind = obstruction.leader.rear > scene.car.half_length
    if is_behind and (is_in_lane or not obstruction.is_standing):
        yield _prompt(proposal, partial(_hold_up, way))._replace(ladder=ladder[:-1])
    else:  # with time margins, it would wait in the other lane for what it has passed
        proposal = proposal._replace(ladder=ladder[1:], can_give_up=False)
        yield proposal
        if trusted := _able_to_wait(scene, way):  # to stop here would hold them up for longer
            yield proposal._replace(ladder=ladder[-1:], expects=trusting(trusted))


def _able_to_wait(scene: Scene, way: WayPast) -> frozenset[int]:
    """The oncoming that can stop short of where the car pulls back in."""
    oncoming = (one for one in scene.survey.extents if one.is_oncoming)
    end = way.end + scene.car.half_length
    return frozenset(
        one.id for one in oncoming if one.rear - end > one.speed**2 / (2 * _WAITING_MPS2)
    )


def _way(scene: Scene, obstruction: Obstruction, by_left: bool) -> WayPast | None:
    offset = obstruction.pass_left if by_left else obstruction.pass_right
    if _is_only_swept(scene, obstruction) and by_left == _passes_by_left(scene, obstruction):
        most = _deepest_cut(scene, obstruction.front)
        offset = min(offset + _SWING_M, most) if by_left else max(offset - _SWING_M, -most)
    beyond = min(scene.next_line(obstruction.front), obstruction.next_rear)
    room = min(scene.survey.end, beyond - scene.car.half_length)
    top_speed = min(scene.speed_limit, scene.wishes.speed_cap)
    way = way_past(obstruction, offset, scene.car, top_speed, room, _LONGEST_S)
    is_pressed = scene.stance.hindered_s >= patience.MERGE_S[0] or scene.stance.is_committed
    return way.sharper() if way and is_pressed and len(scene.ways) == 1 else way


def _deepest_cut(scene: Scene, distance: float) -> float:
    """How far aside the narrowest lane within `distance` lets the car cut a corner [m]."""
    ahead = (index for index, along in scene.ways[0].tolist() if along < distance)
    lanes = scene.place.lanelet, *ahead
    narrowest = min(float(scene.road.points(lane)["half_width"].min()) for lane in lanes)
    return max(narrowest + _VERGE_M - scene.car.half_width, 0.0)


def _path(scene: Scene, way: WayPast, out_m: float, changes: int, full_lock: bool = False) -> Path:
    moves = Move(way.offset, max(out_m, SHORTEST_OUT_M)), way.back
    slip = math.copysign(FULL_LOCK_SLIP, way.offset) if full_lock else math.nan
    return Path(scene.place.lanelet, scene.place.position, moves, changes, slip=slip)


def _proposal(scene: Scene, who: str, passed: Obstruction, way: WayPast, paths: _Paths) -> Proposal:
    rungs = 2 + (scene.stance.hindered_s >= patience.PASS_TIGHTLY_S)
    ladder, cost = (
        _ladder(scene.ladder, hurry.hurried(scene))[:rungs],
        route_cost(scene, scene.place),
    )
    steps = scene.steps, ladder[0].limits.dynamics.steps
    goal = Region(*steps, start=min(way.end, scene.survey.end - 1.0))
    proposal = Proposal(f"pass {who}", paths, ladder, cost, f"passing {who}", goal=goal)
    goes_on = partial(_go_on, who, way.offset > 0, scene.car)
    return proposal._replace(goes_on=goes_on, subjects=passed.ids)


def _prompt(proposal: Proposal, review: Review, oncoming: _Oncoming | None = None) -> Proposal:
    """With a goal that spares the search for corridors which `review` would find too slow."""
    assert proposal.goal
    goal, when = proposal.goal._replace(lateness=_LATENESS), "for a prompt pass"
    due = oncoming.due_s / proposal.ladder[0].limits.dynamics.step_s if oncoming else math.inf
    if oncoming and due < goal.last_step:
        goal = goal._replace(last_step=max(int(due), goal.first_step))
        when = f"before {oncoming.name} comes"
    return proposal._replace(goal=goal, review=review, if_blocked=f"{proposal.if_blocked} {when}")


@lru_cache(8)
def _ladder(usual: tuple[Rung, ...], hurried: tuple[Rung, ...]) -> tuple[Rung, ...]:
    """A pass wastes no time in the other lane, and hurries when it must."""
    easy = usual[0].limits
    step_s, steps, accelerate = easy.dynamics[:3]
    steps = max(round(_LONGEST_S / step_s), steps)
    first = easy.but(steps=steps, is_long=True, breadth=_BREADTH, headway_s=0.0)
    first = in_a_pass(first).but(desired_acceleration=0.9 * accelerate, standstill_gap=0.0)

    def like(rung: Rung, margins: Margins, widest: float) -> Limits:
        means = first._replace(margins=margins, speeds=rung.limits.speeds._replace(flow=0.0))
        rising, falling = rung.limits.dynamics[2:4]
        return means.but(accelerate=rising, brake=falling, widest=widest, line_slack=0.0)

    brisk, tight = (like(r, r.limits.margins, 0.3) for r in hurried[hurry.BRISK : hurry.THIN])
    close, bare = (like(hurried[hurry.THIN], rung.limits.margins, 0.6) for rung in usual[2:])
    return Rung(first), Rung(brisk), Rung(tight), Rung(close), Rung(bare, usual[-1].status)


def _objection(scene: Scene, obstruction: Obstruction, way: WayPast) -> Objection | None:
    """The gravest that the road makes. For what moves, no wait outweighs any."""
    found, road, is_only_swept = [], scene.road, _is_only_swept(scene, obstruction)
    is_held_up = scene.stance.is_committed or scene.speed < obstruction.speed + SAME_PACE_MPS
    crawls = is_held_up and STANDING_MPS <= obstruction.speed < _PASSED_ANYWHERE_MPS
    legs = [(lanelet, along + scene.car.half_length) for lanelet, along in scene.ways[0].tolist()]
    for (index, start), (_, end) in itertools.pairwise([*legs, (0, math.inf)]):
        lanelet = road.lanelets[index]
        beside = lanelet.left if way.offset > 0 else lanelet.right
        if start >= way.end:
            break
        lanes = index, beside.lanelet if beside else index
        own, other = (road.points(lane)["half_width"].min() for lane in lanes)
        if abs(way.offset) + scene.car.half_width > own + 2 * other + 0.2:
            return _NO_ROOM
        if abs(way.offset) + scene.car.half_width < own + _VERGE_M + 0.05 and is_only_swept:
            continue
        if lanelet.junction >= 0 and abs(way.offset) < _NOSE_M and obstruction.is_standing:
            continue
        if lanelet.junction >= 0:
            price_s = _junction_price(scene, obstruction, end)
            found.append(Objection("it leads through a junction", price_s))
        elif not beside:
            return _NO_ROOM
        elif not beside.may_cross and obstruction.leader.kind != Kind.SCENERY and not crawls:
            found.append(Objection("the line is solid", patience.CROSS_A_SOLID_LINE_S))
    if (way.back.start if obstruction.is_standing else way.end) > scene.survey.end:
        return Objection("the route ends first")
    return _priced(scene, obstruction, max(found, key=lambda one: one.price_s)) if found else None


def _junction_price(scene: Scene, obstruction: Obstruction, end: float) -> float:
    """Of a pass through a junction that ends `end` ahead [m], as a wait [s]."""
    if end < obstruction.front:
        is_just_past = end > obstruction.leader.rear - 2 * scene.length
        return patience.PASS_JUST_PAST_A_JUNCTION_S * is_just_past
    if obstruction.is_there_to_stay:
        return patience.CROSS_A_SOLID_LINE_S
    return patience.PASS_INTO_A_JUNCTION_S


def _priced(scene: Scene, obstruction: Obstruction, objection: Objection) -> Objection | None:
    """A car that stands in the other lane already has paid for getting there."""
    paid_s = patience.PASS_WITHOUT_SIGHT_S if abs(scene.place.offset) > 2 * _OUT_OF_LANE_M else 0.0
    if not obstruction.is_standing:
        return Objection(objection.words)
    return objection if objection.price_s > paid_s else None


def _hold_up(way: WayPast, corridor: Corridor, _path: Path) -> Objection | None:
    positions = corridor.reference["position"]
    unhindered = np.searchsorted(corridor.desired, min(way.end, positions[-1]))
    is_prompt = np.searchsorted(positions, way.end - 0.1) <= _LATENESS * unhindered + 2
    return None if is_prompt else Objection("something would hold it up in the other lane")


def _review(
    scene: Scene,
    passed: Obstruction,
    way: WayPast,
    oncoming: _Oncoming | None,
    found: Corridor,
    path: Path,
) -> Objection | None:
    """The pass must end before oncoming traffic gets there, seen or just out of sight."""
    if held_up := _hold_up(way, found, path):
        return held_up
    times, positions, car = found.reference["t"], found.reference["position"], scene.car
    done = min(int(np.searchsorted(positions, way.end)), len(times) - 1)
    own = scene.road.lanelets[scene.place.lanelet]
    beside = own.left if way.offset > 0 else own.right
    if oncoming and oncoming.due_s < times[done]:
        return Objection(f"{oncoming.name} is oncoming")
    if abs(way.offset) + car.half_width < _ONCOMING_SIDE_M or (beside and beside.same_direction):
        return None
    # The car can fall back behind what moves until it has drawn level.
    is_level = positions - passed.speed * times >= passed.leader.rear
    level = 0 if passed.is_standing else int(np.argmax(is_level))
    theirs = _unseen_speed(scene, way) * _HURRIED * (times[done] - times[level])
    if positions[done] - positions[level] + theirs + scene.length < scene.settings.decision.sight_m:
        return None
    unseen = Objection("an unseen car may come", patience.PASS_WITHOUT_SIGHT_S)
    return _priced(scene, passed, unseen)


def _first_oncoming(scene: Scene, way: WayPast) -> _Oncoming | None:
    found, end = [], way.end + scene.car.half_length
    for other in scene.survey.extents:
        is_in_the_lane = other.reaches(way.offset, scene.car.half_width)
        if other.is_oncoming and other.front > 0 and is_in_the_lane:
            speed = max(-other.speed, _unseen_speed(scene, way) if other.is_gaining else 0.0)
            found.append(
                _Oncoming((other.rear - end) / speed, road_user_name(other.kind, other.id))
            )
    return min(found, default=None)


def _unseen_speed(scene: Scene, way: WayPast) -> float:
    """The highest limit in sight in the lane beside, or what has been driven there [m/s]."""
    lanelets, sight_m = scene.road.lanelets, scene.settings.decision.sight_m
    seen = (lanelets[index] for index, along in scene.ways[0].tolist() if along < sight_m)
    beside = (own.left if way.offset > 0 else own.right for own in seen)
    limits = (lanelets[other.lanelet].speed_limit for other in beside if other)
    return max(max(limits, default=scene.speed_limit), scene.watch.fastest_oncoming)
