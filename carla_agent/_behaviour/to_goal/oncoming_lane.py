"""Paths to a goal that pass what is slow through the oncoming lane."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from carla_agent._behaviour.scene.obstruction import IN_THE_WAY_M, find_obstruction
from carla_agent._behaviour.scene.scene import SHORTEST_RETURN_M
from carla_agent._behaviour.scene.survey import Extent, survey
from carla_agent._behaviour.scene.traffic import NO_PACES
from carla_agent._behaviour.way_past import lengths_out, way_past
from carla_agent._core.arrays import Table
from carla_agent._reach.laying import Ground
from carla_agent._reach.problem import Move, Path, Problem
from carla_agent._road.network import Place, RoadNetwork

_MOST_PASSES = 4
_WAITING_ROOM_M = 6.0  # in its own lane behind an obstruction, for oncoming traffic to get by


class _Haste(NamedTuple):
    faster: float = 0.0  # than now, while passing [m/s]
    nearer: float = 0.0  # to what is passed [m]
    way_back: float = 1.0  # as a share of the comfortable length


_HASTES = (
    _Haste(),
    _Haste(4.0),
    *(_Haste(faster, 0.5, share) for share in (0.55, 0.3) for faster in (0.0, 4.0, 8.0, 16.0)),
)


def paths_past(road: RoadNetwork, problem: Problem, own: Place) -> Iterator[Path]:
    """At ease first, and then ever faster and nearer to what is passed."""
    ground = Ground.of(*problem[:3], (Path(*own[:2], moves=()),), problem.length)
    extents = survey(ground, problem.occupancies, NO_PACES).extents
    found = (_paths(road, problem, own, extents, haste) for haste in _HASTES)
    yield from dict.fromkeys(itertools.chain.from_iterable(found))


def _paths(
    road: RoadNetwork, problem: Problem, own: Place, extents: list[Extent], haste: _Haste
) -> Iterator[Path]:
    """Past the first obstruction, then past the first two, and so on."""
    car, (step_s, steps, *_) = problem.car, problem.limits.dynamics
    passing = car._replace(speed=car.speed + haste.faster)
    lanelet, passed = road.lanelets[own.lanelet], 0.0
    moves: tuple[Move, ...] = (Move(0.0),)
    by_left = not lanelet.right or lanelet.right.same_direction
    in_lane = [e for e in extents if e.reaches(0.0, car.half_width + IN_THE_WAY_M)]
    ahead = (e for e in in_lane if e.rear > passed and not e.is_oncoming)
    for leader in itertools.islice(ahead, _MOST_PASSES):
        found = find_obstruction(extents, {leader.id}, car.half_width)
        assert found
        offset = found.pass_left - haste.nearer if by_left else found.pass_right + haste.nearer
        way = way_past(found, offset, passing, lanelet.speed_limit, math.inf, step_s * steps)
        if not way:
            return
        back = way.back._replace(length=max(haste.way_back * way.back.length, SHORTEST_RETURN_M))
        outs = [
            Move(offset, length, max(leader.rear - car.half_length - length, 0.0))
            for length in lengths_out(found, offset, max(car.speed, found.speed))
        ]
        for out in outs:
            before = moves if out.start > _WAITING_ROOM_M or len(moves) > 1 else ()
            yield Path(*own[:2], (*before, out, back), changes=len(moves) + 1)
        moves, passed = (*moves, outs[0], back), found.front


def name_lanelets(road: RoadNetwork, reference: Table) -> bool:
    """Give the steps beside their lane the lanelet there. False unless that is an oncoming one."""
    lanelets, has_left = reference["lanelet"], False
    for step, (x, y, lanelet) in enumerate(reference[["x", "y", "lanelet"]].tolist()):
        offset, own = road.project(lanelet, x, y).offset, road.lanelets[lanelet]
        if abs(offset) > road.points(lanelet)["half_width"].min():
            beside = own.left if offset > 0 else own.right
            if not beside or beside.same_direction:
                return False
            lanelets[step], has_left = beside.lanelet, True
    return has_left
