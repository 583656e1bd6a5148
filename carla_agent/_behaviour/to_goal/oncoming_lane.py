"""Paths to a goal that pass what is slow through the oncoming lane."""

import itertools
import math
from collections.abc import Iterator

from carla_agent._behaviour.scene.obstruction import IN_THE_WAY_M, find_obstruction
from carla_agent._behaviour.scene.survey import survey
from carla_agent._behaviour.scene.traffic import NO_PACES
from carla_agent._behaviour.way_past import lengths_out, way_past
from carla_agent._core.arrays import Table
from carla_agent._reach.laying import Ground
from carla_agent._reach.problem import Move, Path, Problem
from carla_agent._road.network import Place, RoadNetwork

_MOST_PASSES = 4
_WAITING_ROOM_M = 6.0  # in its own lane behind an obstruction, for oncoming traffic to get by


def paths_past(road: RoadNetwork, problem: Problem, own: Place) -> Iterator[Path]:
    """Past the first obstruction, then past the first two, and so on; gently first."""
    car, (step_s, steps, *_) = problem.car, problem.limits.dynamics
    ground = Ground.of(*problem[:3], (Path(*own[:2], moves=()),), problem.length)
    extents = survey(ground, problem.occupancies, NO_PACES).extents
    lanelet, passed = road.lanelets[own.lanelet], 0.0
    moves: tuple[Move, ...] = (Move(0.0),)
    by_left = not lanelet.right or lanelet.right.same_direction
    in_lane = [e for e in extents if e.reaches(0.0, car.half_width + IN_THE_WAY_M)]
    ahead = (e for e in in_lane if e.rear > passed and not e.is_oncoming)
    for leader in itertools.islice(ahead, _MOST_PASSES):
        found = find_obstruction(extents, {leader.id}, car.half_width)
        assert found
        offset = found.pass_left if by_left else found.pass_right
        if not (way := way_past(found, offset, car, lanelet.speed_limit, math.inf, step_s * steps)):
            return
        outs = [
            Move(offset, length, max(leader.rear - car.half_length - length, 0.0))
            for length in lengths_out(found, offset, max(car.speed, found.speed))
        ]
        for out in outs:
            before = moves if out.start > _WAITING_ROOM_M or len(moves) > 1 else ()
            yield Path(*own[:2], (*before, out, way.back), changes=len(moves) + 1)
        moves, passed = (*moves, outs[0], way.back), found.front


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
