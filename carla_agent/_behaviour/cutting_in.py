"""What coming into a lane asks of those who drive behind in it."""

import numpy as np

from carla_agent._behaviour.patience import COUNT_ON_COURTESY_S
from carla_agent._behaviour.proposal import Objection
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._behaviour.scene.survey import Extent
from carla_agent._reach.algorithm import Corridor
from carla_agent._road.network import Place

CRAWL_MPS = 3.0
_YIELDING_MPS2, _MOST_ASKED_MPS2, _YIELDING_AFTER_S = 1.0, 3.0, 0.7
_MEANWHILE_MPS2 = 2.0  # the car speeds up too
_OVERLAP = 0.35  # in half lengths: how far the front of one who yields may be past the car's centre
_CUTS_OFF = Objection("it would cut off the one behind")


def able_to_yield(scene: Scene, lane: Place) -> frozenset[int]:
    """Those behind that can let the car in. The longer it has found no gap, the more it asks."""
    share = min(max(scene.stance.hindered_s / COUNT_ON_COURTESY_S - 1.0, 0.0), 1.0)
    braking = _YIELDING_MPS2 + share * (_MOST_ASKED_MPS2 - _YIELDING_MPS2) + _MEANWHILE_MPS2
    return frozenset(
        one.id
        for one in _in_lane(scene, lane)
        if _nearest_front(scene, one, braking) < _mark(scene, one)
    )


def too_late_to_yield(scene: Scene) -> set[int]:
    """Those that draw level with the car even if they brake firmly."""
    firm, front = scene.settings.rules.firm_braking_mps2, scene.car.half_length
    return {one.id for one in scene.survey.extents if _nearest_front(scene, one, firm) > front}


def cuts_off(
    scene: Scene, lane: Place, found: Corridor, shows_at: float, margin_share: float = 1.0
) -> Objection | None:
    """Whether one behind, who brakes once the car has come `shows_at` [m], gets too near to it.

    The car may have to slow down itself, so its reference counts, and not its speed now. The margin
    is how much further than the car the other goes if both must stop.
    """
    rows = found.reference[found.reference["position"] >= shows_at]
    if len(rows) == 0:
        return None
    firm, tyres = scene.settings.rules.firm_braking_mps2, scene.settings.tracking.friction_mps2
    margin = margin_share * rows["speed"] ** 2 * max(1 / firm - 1 / tyres, 0.0) / 2
    reacts_s = rows["t"][0] + _YIELDING_AFTER_S
    for one in _in_lane(scene, lane):
        is_behind = one.rear + one.speed * rows["t"][0] < rows["position"][0]
        if is_behind and one.speed > CRAWL_MPS:
            moving_s = np.minimum(rows["t"], reacts_s + one.speed / _MOST_ASKED_MPS2)
            braked = _MOST_ASKED_MPS2 * np.maximum(moving_s - reacts_s, 0.0) ** 2 / 2
            fronts = one.front + one.speed * moving_s - braked
            if (fronts + margin > rows["position"] + _mark(scene, one)).any():
                return _CUTS_OFF
    return None


def _in_lane(scene: Scene, lane: Place) -> list[Extent]:
    offset = scene.place.offset - lane.offset
    return [one for one in scene.survey.extents if one.reaches(offset, 0.5)]


def _nearest_front(scene: Scene, one: Extent, braking: float) -> float:
    """From the car's centre, once it has fallen back to the car's speed [m]."""
    closing = max(one.speed - scene.speed, 0.0)
    return one.front + closing * (_YIELDING_AFTER_S + closing / (2 * braking))


def _mark(scene: Scene, one: Extent) -> float:
    """What its front must stay behind, from the car's centre [m].

    In a crawl no gap ever opens, so it is enough to be ahead by the bonnet.
    """
    return -scene.car.half_length * min(max(one.speed / CRAWL_MPS - 1.0, -_OVERLAP), 1.0)
