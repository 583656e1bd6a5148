"""Keep ahead of one who does not slow down for the car, as in a flow that it has just joined."""

from collections.abc import Iterator

from carla_agent._behaviour import hurry
from carla_agent._behaviour.lane_cost import lane_cost
from carla_agent._behaviour.proposal import Proposal
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._reach.problem import Path

_TO_IMPACT_S, _AT_THE_HEELS_S = 2.5, 1.5


def keep_ahead(scene: Scene) -> Iterator[Proposal]:
    _, gap, speed = scene.glance[:3]
    if gap < _TO_IMPACT_S * (speed - scene.speed) and not scene.stance.is_under_way:
        yield from stay_in_flow(scene)


def stay_in_flow(scene: Scene) -> Iterator[Proposal]:
    """Until the other falls back, or brakes: then it is a follower like any other."""
    number, gap, speed = scene.glance[:3]
    if gap < max(_AT_THE_HEELS_S * speed, _TO_IMPACT_S * (speed - scene.speed)):
        paths, cost = (scene.path_along(scene.place),), lane_cost(scene, scene.place) - 1.0
        ladder = hurry.in_flow(scene, speed)
        doing = f"keeping ahead of {scene.occupancies.name_of(number)}"
        yield Proposal("keep ahead", paths, ladder, cost, doing, goes_on=_go_on, excludes=False)


def _go_on(_path: Path, scene: Scene) -> Iterator[Proposal]:
    return stay_in_flow(scene)
