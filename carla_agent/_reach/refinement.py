"""Section III-D: keeps the states of a corridor that reach its end. Eq. 7 then gives its cost."""

import math

from carla_agent._core.arrays import Floats, Row
from carla_agent._core.compiled import kernel
from carla_agent._reach import polygon
from carla_agent._reach.dynamics import reach_backward
from carla_agent._reach.records import Corridor, Tree


@kernel
def refine(
    tree: Tree, desired: Floats, candidate: Row, end: Row, corridor: Corridor, limits: Row
) -> float:
    """Fill `corridor` backwards from the states `end`. Returns its cost; inf if it is empty."""
    index = candidate.piece
    last = tree.pieces[index]
    polygon.copy(end, corridor.polygons[last.step])
    deviation = 0.0
    for step in range(last.step, -1, -1):
        piece, states = tree.pieces[index], corridor.polygons[step]
        if step < last.step:
            reach_backward(corridor.polygons[step + 1], tree.polygons[-1], limits)
            polygon.copy(tree.polygons[index], states)
            polygon.intersect(states, tree.polygons[-1])
        if states.count == 0:
            return math.inf
        corridor.pieces[step] = piece
        bounds, wish = corridor.bounds[step], desired[piece.strip, step]
        bounds[0], bounds[1] = polygon.extent(states, 1.0, 0.0)
        bounds[2], bounds[3] = polygon.extent(states, 0.0, 1.0)
        deviation += polygon.distance(states, wish[0], wish[1])
        index = piece.parent
    profile = deviation / last.step
    return float(last.change_cost + limits.profile_weight * profile + candidate.to_go)
