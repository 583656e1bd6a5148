"""Change to a lane beside: at once, or later by one of the paper's transitions."""

from collections.abc import Iterator
from functools import lru_cache, partial

from carla_agent._behaviour import hurry, patience
from carla_agent._behaviour.cutting_in import cuts_off
from carla_agent._behaviour.ladder import Rung
from carla_agent._behaviour.lane_cost import lane_cost
from carla_agent._behaviour.proposal import Objection, Proposal
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._behaviour.scene.sides import SIDES, lane_beside, may_catch_up, may_cross
from carla_agent._core.motion import SHORTEST_CHANGE_M, STANDING_MPS
from carla_agent._reach.algorithm import Corridor
from carla_agent._reach.problem import Changes, Path
from carla_agent._road.network import Place

_SETTLED_M = 0.7  # further from its lane's centre, the car begins no new change
_CROSSING_M, _CROSSING_S = 6.0, 2.0  # a change needs a marking that may be crossed for this long
_ACROSS_M, _SHOWS_AFTER_S = 7.0, 0.8
_HELD_UP = Objection("it would be held up on the way")
_GAINING = Objection("one behind in that lane is speeding up", patience.COUNT_ON_COURTESY_S)
_SOLID = Objection("the marking forbids it")


def change_lane(scene: Scene) -> Iterator[Proposal]:
    is_settled = abs(scene.place.offset - scene.wishes.lane_offset) <= _SETTLED_M
    offside_first = [*SIDES.items()][:: scene.road.handedness]  # it wins where both are as good
    for side, word in offside_first if is_settled and not scene.stance.is_committed else ():
        if not (beside := lane_beside(scene, side)):
            continue
        _, needed, needed_side, deadline, _ = scene.guides.item(scene.place.lanelet)
        purpose = "for the route" if needed > 0 and needed_side == side else "to overtake"
        doing, cost = f"changing to the {word} lane {purpose}", lane_cost(scene, beside)
        is_open = may_cross(scene, side, max(_CROSSING_M, _CROSSING_S * scene.speed))
        paths = (scene.path_along(beside, changes=1),) if is_open else ()
        name, easy, own = f"change {word}", scene.ladder[:1], (scene.path_along(scene.place),)
        now = Proposal(name, paths, easy, cost, doing, goes_on=partial(_go_on, side, doing))
        now = now._replace(review=partial(_may_begin, scene, beside), subjects=scene.stance.held_by)
        yield now._replace(objection=None if paths else _SOLID)
        # It could be put off from cycle to cycle, until the car can't stop for the last chance.
        if deadline - scene.place.position > (needed - 1) * SHORTEST_CHANGE_M + scene.easy_stop:
            yield Proposal(f"{name} later", own, easy, cost, changes=Changes(1, 1, side))


def _go_on(side: int, doing: str, path: Path, scene: Scene) -> Iterator[Proposal]:
    """Until the car's centre is in the lane of `path`."""
    beside = lane_beside(scene, side)
    if beside and beside.lanelet in scene.lane_from(path.lanelet):
        paths, cost = (scene.path_along(beside),), lane_cost(scene, beside)
        goes_on, ladder = partial(_go_on, side, doing), _ladder(scene.ladder, hurry.hurried(scene))
        proposal = Proposal(f"change {SIDES[side]}", paths, ladder, cost, doing)
        has_begun = abs(scene.place.offset) > _SETTLED_M / 2 and scene.speed >= STANDING_MPS
        review = None if has_begun else _gets_across
        yield proposal._replace(goes_on=goes_on, review=review, subjects=scene.stance.held_by)


@lru_cache(8)
def _ladder(usual: tuple[Rung, ...], hurried: tuple[Rung, ...]) -> tuple[Rung, ...]:
    """A change that began at the edge of comfort is worth a little more to finish, or to hurry."""
    first, firm = usual[0].limits, usual[1].limits
    brake = min(1.25 * first.dynamics.brake, firm.dynamics.brake)
    finishing = first.but(brake=brake, lead_s=first.margins.lead_s / 2, lag_s=0.0)
    rising = hurried[hurry.BRISK].limits.dynamics.accelerate
    brisk = finishing.but(accelerate=rising, lead_s=first.margins.lead_s / 4, reserve=0.0)
    return usual[0], Rung(finishing), Rung(brisk), *usual[1:]


def _may_begin(scene: Scene, lane: Place, found: Corridor, path: Path) -> Objection | None:
    objection = cuts_off(scene, lane, found, _SHOWS_AFTER_S * scene.speed)
    return objection or (_GAINING if may_catch_up(scene, lane) else _gets_across(found, path))


def _gets_across(found: Corridor, _path: Path) -> Objection | None:
    """Else the car would edge up to the marking, and stand there."""
    travelled = found.reference["position"][-1]
    return None if travelled > min(_ACROSS_M, found.desired[-1] * 0.8) else _HELD_UP
