"""Traffic lights with CARLA's default timing: the phases of a junction take turns."""

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.observation import Light
from carla_agent._road.network import RoadNetwork

GREEN_S, YELLOW_S, ALL_RED_S = 10, 3, 2
_TURN_S = GREEN_S + YELLOW_S + ALL_RED_S
_BY_SECOND = np.array([Light.GREEN] * GREEN_S + [Light.YELLOW] * YELLOW_S + [Light.RED], np.int8)


class Lights:
    """The colour of each stop line over time. The seed sets where each junction's cycle begins."""

    def __init__(self, road: RoadNetwork, seed: int) -> None:
        groups: dict[int | str, list[int]] = {}
        for index, line in enumerate(road.stop_lines):
            if line.kind == "light":
                group = line.junction if line.junction >= 0 else line.signal or line.id
                groups.setdefault(group, []).append(index)
        self._signs = np.flatnonzero([line.kind != "light" for line in road.stop_lines])
        self._cycle = np.ones(len(road.stop_lines), np.int64)  # [s]
        self._green_at = np.zeros(len(road.stop_lines), np.int64)  # [s]
        random = np.random.default_rng(seed)
        for lines in groups.values():
            phases = [road.stop_lines[index].phase for index in lines]
            distinct, turns = np.unique(phases, return_inverse=True)
            cycle = max(len(distinct), 2) * _TURN_S  # a lone light waits for an unseen other
            self._cycle[lines] = cycle
            self._green_at[lines] = turns * _TURN_S + random.integers(cycle)
        self._second, self._colours = 0, self._during(0)

    def at(self, time: float) -> NDArray[np.int8]:
        """A Light for each stop line, OFF at a sign. The array is shared: leave it unchanged."""
        second = int(time + 1e-9)
        if second != self._second:
            self._second, self._colours = second, self._during(second)
        return self._colours

    def _during(self, second: int) -> NDArray[np.int8]:
        colours = _BY_SECOND.take((second - self._green_at) % self._cycle, mode="clip")
        colours[self._signs] = int(Light.OFF)
        return colours
