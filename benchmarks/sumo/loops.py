"""SUMO has no edge that ends at the node where it began."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from carla_agent._road.lanelet import Neighbour
from carla_agent._road.network import RoadNetwork

_SHORTEST_STREET_M = 10.0


def with_loops_cut(road: RoadNetwork, loops: Sequence[int]) -> tuple[RoadNetwork, dict[int, int]]:
    """Each of the lanelets `loops` in two, or if it is short, as a part of its junction.

    All lanelets and stop lines keep their numbers. The second halves' are returned, by the first.
    """
    lanelets, lines = list(road.lanelets), list(road.stop_lines)
    long = [own for own in loops if road.length(own) >= _SHORTEST_STREET_M]
    seconds = {own: len(lanelets) + count for count, own in enumerate(long)}

    def beside(side: Neighbour | None) -> Neighbour | None:
        is_cut = side is not None and side.lanelet in seconds
        return replace(side, lanelet=seconds[side.lanelet]) if side and is_cut else None

    for own in set(loops) - set(long):
        junction = max(lanelets[after].junction for after in lanelets[own].successors)
        lanelets[own] = replace(lanelets[own], junction=junction)
    for own, second in seconds.items():
        whole, points = lanelets[own], road.points(own)
        centre = np.column_stack([points[name] for name in "xyz"])
        width, cut = 2 * points["half_width"], len(points) // 2
        first = {"centre": centre[: cut + 1], "width": width[: cut + 1], "successors": (second,)}
        sides = {"left": beside(whole.left), "right": beside(whole.right)}
        lanelets[own] = replace(whole, **first)
        lanelets.append(replace(whole, centre=centre[cut:], width=width[cut:], **sides))
        before = road.length(own) * cut / (len(points) - 1)
        for number, line in enumerate(lines):
            if line.lanelet == own and line.position > before:
                lines[number] = replace(line, lanelet=second, position=line.position - before)
    return RoadNetwork(lanelets, lines, name=road.name, keeps_left=road.keeps_left), seconds
