"""When no corridor is free and braking would end in a collision: drive on, or leave the lane."""

import math
from collections.abc import Iterator
from functools import lru_cache

from carla_agent._behaviour import hurry
from carla_agent._behaviour.decision import MARGINS_DROPPED
from carla_agent._behaviour.ladder import Rung
from carla_agent._behaviour.proposal import Proposal
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._behaviour.scene.sides import SIDES, half_width, lane_beside
from carla_agent._behaviour.way_past import SHORTEST_OUT_M
from carla_agent._reach.moves import length_for
from carla_agent._reach.problem import Move
from carla_agent._road.geometry import LEFT

_SETTLING_S = 2.5
_OVER_THE_EDGE_M = 0.1  # where no lane lies beside, the car's side may go this far past its own
_SWERVE_SHARE = 0.9  # of the cornering that its limits allow


def escape(scene: Scene) -> Iterator[Proposal]:
    """In a tie the first wins: straight on, then the kerb's side, the own lane first."""
    ladder, own = _ladder(hurry.hurried(scene), scene.steps), scene.path_along(scene.place)
    yield Proposal("drive on", (own,), ladder, doing="driving on, to get clear", gives_way=False)
    bend = _SWERVE_SHARE * ladder[0].limits.speeds.lateral / max(scene.speed, 1.0) ** 2
    for rank, (side, word) in enumerate([*SIDES.items()][:: -scene.road.handedness], 1):
        way, edge = 1.0 if side == LEFT else -1.0, half_width(scene, scene.place)
        offsets = [way * (edge - scene.car.half_width + _OVER_THE_EDGE_M)]
        oncoming = lane_beside(scene, side, oncoming=True)
        if oncoming and _may_swerve_back(scene):
            continue
        if lane := oncoming or lane_beside(scene, side):
            offsets.append(way * (edge + half_width(scene, lane)))
        lengths = (length_for(offset - scene.place.offset, bend) for offset in offsets)
        moves = (Move(o, max(n, SHORTEST_OUT_M + 2)) for o, n in zip(offsets, lengths, strict=True))
        paths = tuple(own._replace(moves=(move,)) for move in moves)
        yield Proposal(f"swerve {word}", paths, ladder, rank, f"swerving {word}", gives_way=False)


def _may_swerve_back(scene: Scene) -> bool:
    """One who has just left the oncoming lane is likely to return to it."""
    ahead = (one for one in scene.survey.extents if one.front > 0.0 and one.is_oncoming)
    return any(one.calm_s < _SETTLING_S for one in ahead)


@lru_cache(8)
def _ladder(hurried: tuple[Rung, ...], steps: int) -> tuple[Rung, ...]:
    """A little further ahead than the horizon that has just failed, so that no stop only delays."""
    further = math.ceil(1.4 * steps)
    return tuple(
        Rung(rung.limits.but(steps=further), MARGINS_DROPPED, harshness, rung.only_likeliest)
        for harshness, rung in enumerate(hurried[hurry.THIN :], 4)
    )
