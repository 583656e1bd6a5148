"""The paper's section III in its own order: from a `Problem` to its driving corridors."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from carla_agent._core.arrays import Floats, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.records import Rows, empty, packed
from carla_agent._reach import lateral
from carla_agent._reach.blocks import Block, FreeSpace, Obstacles
from carla_agent._reach.corridor_search import NODES_PER_STEP, search
from carla_agent._reach.free_space import free_space
from carla_agent._reach.lateral import Push
from carla_agent._reach.laying import NO_MOVES, Ground, lay_paths
from carla_agent._reach.limits import Limits
from carla_agent._reach.neighbours import link_neighbours
from carla_agent._reach.overlap import Overlap
from carla_agent._reach.polygon import Polygon
from carla_agent._reach.problem import Car, Changes, Problem, Region
from carla_agent._reach.reference import brake_along, follow_corridor
from carla_agent._reach.refinement import refine
from carla_agent._reach.result import FREE_ROAD, Binding, ReferenceStep, Sets
from carla_agent._reach.sets import copy_sets
from carla_agent._reach.strips import Lanes
from carla_agent._reach.tree import Branch, Cut, Ending, Growth, Node, Tree

_MOST_ENDINGS, _MOST_ZONE_CUTS = 6, 64
_STRIPS_A_CHANGE, _MOST_SPARE_STRIPS = 7, 13
_packed_limits = functools.lru_cache(64)(packed)


class Search(NamedTuple):
    """The tables of one search."""

    lanes: Lanes
    space: FreeSpace
    tree: Tree
    branch: Branch  # holds one corridor at a time
    obstacles: Obstacles
    goal: Rows[Region]
    car: Car
    limits: Limits


def find_corridors(problem: Problem) -> "list[Corridor]":
    """Algorithm 2: the best few driving corridors, the cheapest by eq. 7 first."""
    tables = _prepared(problem)
    count = _explore(tables, problem.changes, empty(Overlap, problem.limits.dynamics.steps + 1))
    costs = sorted(zip(tables.tree.endings["cost"][:count].tolist(), range(count), strict=True))
    return [Corridor(tables, ending, cost) for cost, ending in costs if cost < math.inf]


def braking(problem: Problem) -> "Corridor":
    """In place of a corridor: full braking along the first path."""
    tables = _prepared(problem)
    _explore(tables, problem.changes, empty(Overlap, problem.limits.dynamics.steps + 1))
    return Corridor(tables, -1, math.inf)


@kernel
def _explore(tables: Search, changes: Changes, overlaps: Rows[Overlap]) -> int:
    """Sections III-B to III-D. Returns the number of endings, each with its corridor's cost."""
    lanes, space, tree, branch, obstacles, goal, car, limits = tables
    free_space(lanes, space, obstacles, overlaps, car, limits)
    search(lanes, space, tree, goal, changes, car, limits)
    for ending in tree.endings[: tree.growth.endings]:
        ending.cost = refine(tree, space, ending, branch, limits)
    return tree.growth.endings


@kernel
def _generate(
    tables: Search, slot: int, reference: Rows[ReferenceStep], pushes: Rows[Push]
) -> tuple[int, int, float, float]:
    """Section III-E: the reference along the corridor of ending `slot`, and then in the plane."""
    lanes, space, tree, branch, obstacles, goal, car, limits = tables
    binding, ending, last = Binding(FREE_ROAD, -1, 0.0, 0.0), tree.endings[slot], reference[-1]
    if slot < 0:
        brake_along(branch, reference, car, limits.dynamics)
    else:
        refine(tree, space, ending, branch, limits)
        binding = follow_corridor(lanes, space, branch, reference, car, limits)
    lateral.place_reference(lanes, branch, reference, pushes, obstacles, car, limits)
    for step, row in enumerate(reference):
        lateral.bound_along(space, branch.nodes[step], row)
    if slot >= 0 and ending.region >= 0:
        lateral.aim_at(goal[ending.region], last, pushes[-1])
        last.ahead = max(min(last.ahead, ending.end - last.position), 0.0)
        last.behind = max(min(last.behind, last.position - ending.start), 0.0)
    lateral.correct_laterally(reference, pushes, car)
    return binding.cause, binding.subject, binding.distance, binding.speed


class Corridor:
    """A driving corridor and its `cost`. Its reference is computed when it is first asked for."""

    def __init__(self, tables: Search, ending: int, cost: float) -> None:
        self._tables, self._ending, self.cost = tables, ending, cost
        self._generated: tuple[Table, Binding, Branch] | None = None

    @property
    def reference(self) -> Table:
        """A REFERENCE row for each step."""
        return self._generate()[0]

    @property
    def binding(self) -> Binding:
        return self._generate()[1]

    @property
    def desired(self) -> Floats:
        """The positions of z_des on the first path, by step."""
        return self._tables.space.desired[0, :, 0]

    def lane_changes(self, step: int) -> int:
        """Those that have begun by `step`."""
        return int(self._generate()[2].nodes["changes"][step])

    def sets(self, last_step: int) -> Sets:
        lanes, space, tree = self._tables[:3]
        return Sets(
            *copy_sets(lanes, space, tree, self._generate()[2], last_step, self._tables.car)
        )

    def _generate(self) -> tuple[Table, Binding, Branch]:
        if self._generated is None:
            tree, steps = self._tables.tree, len(self._tables.branch.nodes)
            if self._ending >= 0 and len(self._tables.goal):
                steps = tree.nodes["step"][tree.endings["node"][self._ending]] + 1
            reference, tables = empty(ReferenceStep, steps), self._tables
            own = tables._replace(branch=_branch(steps))
            binding = _generate(own, self._ending, reference, empty(Push, steps))
            self._generated = reference, Binding(*binding), own.branch
        return self._generated


def lay_lanes(problem: Problem) -> Lanes:
    """Lines 1 and 2 of algorithm 2: the strips of the paths, and those that changes lead to."""
    ground = Ground(problem.road, problem.guides, packed(problem.car))
    spare = min(_STRIPS_A_CHANGE * problem.changes.most, _MOST_SPARE_STRIPS)
    lanes = lay_paths(ground, problem.paths, problem.length, spare)
    if spare:
        link_neighbours(ground, lanes, problem.changes, NO_MOVES)
    return lanes


def _prepared(problem: Problem) -> Search:
    lanes, steps = lay_lanes(problem), problem.limits.dynamics.steps + 1
    others = problem.occupancies.reaching(steps - 1)
    shape, nodes = (len(lanes.strips), steps), steps * NODES_PER_STEP
    blocks = len(others.tracks) + 2 * len(problem.lines) + 1
    space = FreeSpace(
        empty(Block, *shape, blocks), np.zeros(shape, np.int64), np.empty((*shape, 2))
    )
    work: tuple[Any, Any] = empty(Cut, 2 * blocks + _MOST_ZONE_CUTS), empty(Growth, 1)[0]
    tree = Tree(empty(Node, nodes), empty(Polygon, nodes), empty(Ending, _MOST_ENDINGS), *work)
    obstacles = Obstacles(others.tracks, others.boxes, problem.lines)
    given = problem.goal, packed(problem.car), _packed_limits(problem.limits)
    return Search(lanes, space, tree, _branch(steps), obstacles, *given)


def _branch(steps: int) -> Branch:
    return Branch(empty(Node, steps), empty(Polygon, steps), np.empty((steps, 4)))
