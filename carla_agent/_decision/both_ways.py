"""A road on which the oncoming lanes may be used to overtake."""

from dataclasses import replace

import numpy as np

from carla_agent._road.lanelet import Lanelet, Neighbour
from carla_agent._road.network import RoadNetwork

_OTHER_SIDE = {"left": "right", "right": "left"}


def both_ways(road: RoadNetwork) -> tuple[RoadNetwork, list[int]] | None:
    """`road` with a reversed twin beside each lanelet that has an oncoming neighbour.

    Also gives, for each new lanelet id, the old one at that place. None if no road is two-way.
    """
    lanelets, sources = list(road.lanelets), list(range(len(road.lanelets)))
    for side, back in _OTHER_SIDE.items():
        oncoming = {
            index: beside
            for index, lanelet in enumerate(road.lanelets)
            if (beside := getattr(lanelet, side)) and not beside.same_direction
        }
        twins = {index: len(lanelets) + number for number, index in enumerate(oncoming)}
        for index, beside in oncoming.items():
            own, other = lanelets[index], road.lanelets[beside.lanelet]
            towards = {side: Neighbour(twins[index], may_cross=beside.may_cross)}
            lanelets[index] = replace(own, **towards)  # type: ignore[arg-type]
            twin = Lanelet(
                np.flip(other.centre, axis=0),
                np.flip(other.width),
                own.speed_limit,
                tuple(twins[after] for after in own.successors if after in twins),
                **{back: Neighbour(index)},  # type: ignore[arg-type]
            )
            lanelets.append(twin)
            sources.append(beside.lanelet)
    return (RoadNetwork(lanelets), sources) if len(lanelets) > len(road.lanelets) else None
