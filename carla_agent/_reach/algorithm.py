"""The paper's section III in its own order. Each kernel here costs Python one call."""

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._reach.free_space import clear_free_space
from carla_agent._reach.lateral import place_reference
from carla_agent._reach.records import Corridor, FreeSpace, Lanes, Tree
from carla_agent._reach.reference import follow_corridor
from carla_agent._reach.refinement import refine
from carla_agent._reach.search import search


@kernel
def find_corridors(
    lanes: Lanes,
    space: FreeSpace,
    tree: Tree,
    corridor: Corridor,
    tracks: Table,
    boxes: Table,
    holds: Table,
    overlaps: Table,
    goal: Table,
    candidates: Table,
    ends: Table,
    most_changes: int,
    car: Row,
    limits: Row,
) -> tuple[int, int]:
    """Sections III-B to III-D: the free space, the tree of drivable areas, and its best branches.

    Counts the `candidates` found, and the tree's pieces. `corridor` is left holding the last.
    """
    clear_free_space(lanes, space, tracks, boxes, holds, overlaps, car, limits)
    count, size = search(lanes, space, tree, goal, candidates, ends, most_changes, car, limits)
    for slot in range(count):
        candidate = candidates[slot]
        candidate.cost = refine(tree, space.desired, candidate, ends[slot], corridor, limits)
    return count, size


@kernel
def make_reference(
    lanes: Lanes,
    space: FreeSpace,
    corridor: Corridor,
    tracks: Table,
    boxes: Table,
    region: Row,
    reference: Table,
    pushes: Table,
    verdict: Row,
    car: Row,
    limits: Row,
) -> None:
    """Section III-E: fill `reference` along a refined corridor, and then place it in the plane."""
    follow_corridor(lanes, space, corridor, len(reference) - 1, reference, verdict, car, limits)
    place_reference(lanes, space, corridor, reference, pushes, tracks, boxes, region, car, limits)
