"""A road on which the oncoming lanes may be used to overtake."""

from dataclasses import replace

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._road.lanelet import Lanelet, Neighbour
from carla_agent._road.network import RoadNetwork


class BothWays:
    """`lanelets` are the road's, and then a reversed twin of each one's oncoming neighbour."""

    def __init__(self, road: RoadNetwork) -> None:
        self.lanelets = list(road.lanelets)
        self.sources = list(range(len(road.lanelets)))  # the road's own lanelet in each one's place
        self._twins: list[tuple[int, int]] = []  # a lanelet, and the twin beside it
        for side, back in (("left", "right"), ("right", "left")):
            self._add_twins(road, side, back)

    def _add_twins(self, road: RoadNetwork, side: str, back: str) -> None:
        oncoming = {
            index: beside
            for index, lanelet in enumerate(road.lanelets)
            if (beside := getattr(lanelet, side)) and not beside.same_direction
        }
        twins = {index: len(self.lanelets) + number for number, index in enumerate(oncoming)}
        for index, beside in oncoming.items():
            own, other = self.lanelets[index], road.lanelets[beside.lanelet]
            successors = tuple(twins[after] for after in own.successors if after in twins)
            twin = Lanelet(
                np.flip(other.centre, 0), np.flip(other.width), own.speed_limit, successors
            )
            self.lanelets[index] = _beside(
                own, side, Neighbour(twins[index], True, beside.may_cross)
            )
            self.lanelets.append(_beside(twin, back, Neighbour(index)))
            self.sources.append(beside.lanelet)
        self._twins += twins.items()

    def with_twins(self, holds: Table) -> Table:
        """A closed line (HOLD) reaches over the oncoming lane, so that no way leads round it."""
        parts = [holds]
        for own, twin in self._twins:
            parts.append(holds[holds["lanelet"] == own])
            parts[-1]["lanelet"] = twin
        return np.concatenate(parts, dtype=holds.dtype)


def _beside(lanelet: Lanelet, side: str, other: Neighbour) -> Lanelet:
    return replace(lanelet, left=other) if side == "left" else replace(lanelet, right=other)
