"""Section III-D: keeps the states of a corridor that reach its end."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._reach import polygon
from carla_agent._reach.cost import cost_up_to, deviation
from carla_agent._reach.dynamics import backward_set
from carla_agent._reach.tables import Search
from carla_agent._reach.tree import Ending


@kernel
def refine(search: Search, ending: Ending) -> float:
    """Fill the branch backwards from an ending. Returns the corridor's cost; inf if it is empty."""
    tree, branch, limits = search.tree, search.branch, search.limits
    index, last, deviations = ending.node, tree.nodes[ending.node], 0.0
    polygon.copy(ending.states, branch.states[last.step])
    for step in range(last.step, -1, -1):
        node, states, bounds = tree.nodes[index], branch.states[step], branch.bounds[step]
        if step < last.step:
            backward_set(branch.states[step + 1], tree.states[-1], limits.dynamics)
            polygon.copy(tree.states[index], states)
            polygon.intersect(states, tree.states[-1])
        if states.count == 0:
            return math.inf
        branch.nodes[step] = node
        bounds[0], bounds[1] = polygon.extent(states, 1.0, 0.0)
        bounds[2], bounds[3] = polygon.extent(states, 0.0, 1.0)
        deviations += deviation(states, search.space.desired[node.strip, step])
        index = node.parent
    return cost_up_to(last, deviations, limits.weights)
