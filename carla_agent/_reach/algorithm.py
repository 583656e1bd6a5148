"""The paper's section III in its own order: from a `Problem` to a driving corridor."""

import math
from typing import Any, NamedTuple

import numpy as np

from carla_agent._core.arrays import Floats, Table
from carla_agent._core.compiled import allocating_kernel, with_fixed_types
from carla_agent._core.records import Rows, shared_table
from carla_agent._reach.corridor_search import cheapest, grow_tree
from carla_agent._reach.free_space import free_space
from carla_agent._reach.lateral import place_reference
from carla_agent._reach.laying import Ground
from carla_agent._reach.limits import Limits
from carla_agent._reach.neighbours import lay_lanes
from carla_agent._reach.problem import Changes, Problem, Region
from carla_agent._reach.reference import brake_along, follow_corridor
from carla_agent._reach.refinement import refine
from carla_agent._reach.result import FREE_ROAD, REFERENCE, Binding
from carla_agent._reach.sets import copy_sets
from carla_agent._reach.tables import Obstacles, Search, new_tables

BRAKING = -1


class Corridor(NamedTuple):
    cost: float  # eq. 7's
    reference: Table  # a REFERENCE row for each step
    binding: Binding
    desired: Floats  # the positions of z_des on the first path, by step
    lane_changes: int  # that begin within the steps shown
    sets: tuple[Table, ...]  # the fields of `Sets`
    ending_costs: Floats  # inf where refinement left nothing

    @property
    def costs(self) -> list[float]:
        """Of this corridor and the others found, the cheapest first."""
        return sorted(cost for cost in self.ending_costs.tolist() if cost < math.inf)


def find_corridor(problem: Problem, rank: int = 0) -> Corridor:
    """The cheapest corridor, or the next of the best few. If there is none, its cost is inf.

    The rank `BRAKING` gives none, but a reference that brakes fully along the first path.
    """
    cost, reference, binding, *others = _solve(*as_tables(problem), rank, problem.shown)
    return Corridor(cost, reference, Binding(*binding), *others)


def as_tables(problem: Problem) -> tuple[Ground, Obstacles, Rows[Region], Changes, Rows[Limits]]:
    ground = Ground.of(problem.road, problem.guides, problem.car, problem.paths, problem.length)
    others = problem.occupancies.reaching(problem.limits.dynamics.steps)
    obstacles = Obstacles._make(
        map(np.ascontiguousarray, (others.tracks, others.boxes, problem.lines))
    )
    return ground, obstacles, problem.goal, problem.changes, shared_table(Limits, problem.limits)


@allocating_kernel
def explore(search: Search, changes: Changes) -> None:
    """Algorithm 2, from the lanes to the cost of each corridor (sections III-B to III-D)."""
    free_space(search)
    grow_tree(search, changes)
    for ending in search.tree.endings[: search.tree.growth[0].endings]:
        ending.cost = refine(search, ending)


@allocating_kernel
def solve(
    ground: Ground, others: Obstacles, goal: Any, changes: Any, limits: Any, rank: int, shown: int
) -> Any:
    """Section III: the lanes (A), the corridors (B to D), and the reference through one (E)."""
    lanes = lay_lanes(ground, changes)
    space, tree, branch = new_tables(lanes, others, limits[0].dynamics.steps)
    search = Search(lanes, space, tree, branch, others, goal, ground.car, limits[0])
    explore(search, changes)
    endings: Any = tree.endings[: tree.growth[0].endings]
    slot, cost, binding = cheapest(endings, rank), math.inf, Binding(FREE_ROAD, -1, 0.0, 0.0)
    if slot >= 0:
        reference: Any = np.empty(tree.nodes[endings[slot].node].step + 1, REFERENCE)
        is_in_the_branch = slot == len(endings) - 1
        cost = endings[slot].cost if is_in_the_branch else refine(search, endings[slot])
        binding = follow_corridor(search, reference)
    else:
        reference = np.empty(len(branch.nodes) if rank == BRAKING else 1, REFERENCE)
        brake_along(search, reference)
    place_reference(search, reference, slot)
    last, desired = min(shown, len(reference) - 1), space.desired[0, :, 0]
    changed, sets = branch.nodes[last].changes, copy_sets(search, last)
    return cost, reference, binding[:], desired, changed, sets, endings["cost"]


_solve = with_fixed_types(solve)
