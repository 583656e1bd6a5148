"""Cross or join a flow that the car gives way to, through a gap that only a corridor can show.

The rule in `junctions.py` waits for a gap with room to spare. This sets off as soon as a corridor
leads through at once, and the longer the car has waited, the tighter that may be.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from carla_agent._behaviour import hurry, patience
from carla_agent._behaviour.lane_cost import lane_cost
from carla_agent._behaviour.manoeuvres.keep_ahead import stay_in_flow
from carla_agent._behaviour.proposal import Objection, Proposal
from carla_agent._behaviour.rules.junctions import (
    is_fast_traffic_due,
    may_be_surprised,
    waits_inside,
)
from carla_agent._behaviour.scene.ahead import Crossing
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._core.motion import STANDING_MPS
from carla_agent._prediction.courtesy import slow_ones_stop
from carla_agent._reach.algorithm import Corridor
from carla_agent._reach.problem import Car, Path

_PROMPT_S, _PROMPT_PER_MPS = 0.5, 0.1  # the delay with which it still counts as going at once
_SETTING_OFF_S = 1.5
_HARMLESSLY_INSIDE_M = 1.6  # so far into a crossing, the car is not yet in another's way
_NOT_YET = Objection("no gap comes just now")
_UNSURE = Proposal("take a gap", (), (), objection=Objection("the traffic may speed up"))


class _Gap(NamedTuple):
    """Distances count from the front of `car` [m]."""

    start: float  # of the crossing
    end: float
    car: Car
    began: float  # [s]
    rung: int
    flow: float  # [m/s]
    is_pressed: bool  # it goes though one that stands, or is fast already, may speed up
    insists: bool


def take_gap(scene: Scene) -> Iterator[Proposal]:
    stance = scene.stance
    if stance.gives_way_to < 0 or stance.is_committed:
        return
    crossing, rules = _next_crossing(scene), scene.settings.rules
    if not crossing or crossing.start > scene.easy_stop + 3 * scene.length:
        return
    insists = stance.waited_s >= rules.insist_after_s
    is_pressed = stance.hindered_s >= patience.COUNT_ON_COURTESY_S
    is_pressed = is_pressed and is_fast_traffic_due(scene, crossing)
    patience_s = 0.0 if is_pressed else rules.patience_s
    if not insists and may_be_surprised(scene, crossing, patience_s, is_pressed):
        yield _UNSURE
        return
    rung = sum(stance.hindered_s >= price_s for price_s in patience.TAKE_A_GAP_S)
    gap = _Gap(
        crossing.start,
        crossing.end,
        scene.car,
        scene.time,
        rung,
        scene.glance.fastest_near,
        is_pressed,
        insists,
    )
    yield _proposal(scene, gap, rung, _PROMPT_S)


def _go_on(gap: _Gap, _path: Path, scene: Scene) -> Iterator[Proposal]:
    moved = math.dist(gap.car[:2], scene.car[:2])
    gap = gap._replace(start=gap.start - moved, end=gap.end - moved, car=scene.car)
    if gap.end + scene.length < 0.0:
        yield from stay_in_flow(scene)
    elif scene.speed >= STANDING_MPS or scene.time - gap.began < _SETTING_OFF_S:
        crossing = _next_crossing(scene)
        if crossing and not gap.insists and _had_better_stop(scene, crossing, gap):
            return
        is_calm = not (crossing and is_fast_traffic_due(scene, crossing))
        can_stop = is_calm or gap.start > scene.firm_stop
        rung = min(max(gap.rung + 1, hurry.TIGHT), hurry.THIN) if can_stop else hurry.BARE
        proposal = _proposal(scene, gap, rung, 1.4 * _PROMPT_S)
        # It eases off only if that is safe from the one behind too, who may not brake.
        easier = map(hurry.heeding, proposal.ladder[: hurry.TIGHT])
        ladder = *easier, *proposal.ladder[hurry.TIGHT :]
        yield proposal._replace(ladder=ladder, can_give_up=can_stop)
        if not (can_stop or gap.insists):  # better than to stop in the flow
            last = hurry.hurried(scene, gap.flow)[hurry.BARE :]
            yield proposal._replace(ladder=last, can_give_up=False, expects=slow_ones_stop)


def _had_better_stop(scene: Scene, crossing: Crossing, gap: _Gap) -> bool:
    """Among slow traffic, a stop inside the crossing is safer than a dash."""
    if not may_be_surprised(scene, crossing, 0.0, gap.is_pressed):
        return False
    is_out_of_the_way = gap.start + _HARMLESSLY_INSIDE_M > scene.firm_stop
    return (
        is_out_of_the_way
        or waits_inside(scene, crossing)
        or not is_fast_traffic_due(scene, crossing)
    )


def _next_crossing(scene: Scene) -> Crossing | None:
    return next((one for one in scene.crossings if one.way == 0), None)


def _proposal(scene: Scene, gap: _Gap, last_rung: int, delay_s: float) -> Proposal:
    def review(found: Corridor, _path: Path) -> Objection | None:
        inside = max(min(gap.end, max(gap.start, 0.0) + scene.length), 0.0)
        is_prompt = hurry.delay_at(found, inside) <= delay_s + _PROMPT_PER_MPS * scene.speed
        gets_out = found.reference["position"][-1] > min(
            gap.end + scene.length, scene.survey.end - 1
        )
        is_prompt = is_prompt and not hurry.falters(found, gap.end + scene.length, gap.flow)
        return None if is_prompt and (gets_out or last_rung == hurry.BARE) else _NOT_YET

    paths, ladder = (
        (scene.path_along(scene.place),),
        hurry.hurried(scene, gap.flow)[: last_rung + 1],
    )
    cost = lane_cost(scene, scene.place) - 1.0
    proposal = Proposal("take a gap", paths, ladder, cost, "taking a gap", review=review)
    proposal = proposal._replace(goes_on=partial(_go_on, gap), gives_way=False)
    return proposal._replace(expects=slow_ones_stop) if gap.insists else proposal
