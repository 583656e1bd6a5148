"""Traffic lights that clients can set, time and freeze, as CARLA's.

The controllers of a junction take turns. One changes its lights only when its stage changes, so a
colour that a client has set lasts until then.
"""

from collections.abc import Sequence

import numpy as np

from carla_agent._core.arrays import Ints, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._worlds.server.wire import GREEN, RED, YELLOW

_STAGES = (GREEN, YELLOW, RED)
_GROUP = record(
    first=np.int64,  # of its controllers
    count=np.int64,
    current=np.int64,
    stage=np.int64,  # of the current one: an index of _STAGES
    elapsed=float,  # in that stage [s]
)
_CONTROLLER = record(group=np.int64, times=(float, 3))  # of each stage [s]


class Lights:
    """`turns` holds each light's junction and phase. Lights are known by their index in it."""

    def __init__(self, turns: Sequence[tuple[int, int]], times: tuple[float, float, float]) -> None:
        numbers = {turn: number for number, turn in enumerate(sorted(set(turns)))}
        self._controller_of = np.array([numbers[turn] for turn in turns], np.int64)
        junctions = np.array([junction for junction, _ in numbers], np.int64)
        _, firsts, groups, counts = np.unique(junctions, True, True, True)
        self._groups = np.zeros(len(firsts), _GROUP)
        self._groups["first"], self._groups["count"] = firsts, counts
        self._controllers = np.zeros(len(numbers), _CONTROLLER)
        self._controllers["group"], self._controllers["times"] = groups, times
        # A lone light waits for an unseen other, as in the embedded world.
        self._controllers["times"][counts[groups] == 1, 2] += sum(times)
        self._group_of = groups[self._controller_of]
        self.colours = np.zeros(len(turns), np.int64)
        self.is_frozen = False
        self.reset()

    def reset(self, light: int | None = None) -> None:
        """Begin the cycle again, at one light's junction or at all."""
        chosen = self._group_of == (self._group_of if light is None else self._group_of[light])
        groups = self._group_of[chosen]
        self._groups["current"][groups] = firsts = self._groups["first"][groups]
        self._groups["stage"][groups] = self._groups["elapsed"][groups] = 0
        self.colours[chosen] = np.where(self._controller_of[chosen] == firsts, GREEN, RED)

    def group(self, light: int) -> list[int]:
        return [int(index) for index in np.flatnonzero(self._group_of == self._group_of[light])]

    def set_time(self, light: int, colour: int, seconds: float) -> None:
        self._controllers["times"][self._controller_of[light], _STAGES.index(colour)] = seconds

    def step(self, dt: float) -> None:
        if not self.is_frozen:
            _advance(self._groups, self._controllers, self._controller_of, self.colours, dt)

    def describe(self, states: Table) -> None:
        """Fill each light's STATE."""
        is_current = self._groups["current"][self._group_of] == self._controller_of
        states["times"] = self._controllers["times"][self._controller_of]
        states["elapsed"] = self._groups["elapsed"][self._group_of] * is_current
        states["pole"] = self._controller_of - self._groups["first"][self._group_of]
        states["frozen"], states["colour"] = self.is_frozen, self.colours


@kernel
def _advance(
    groups: Table, controllers: Table, controller_of: Ints, colours: Ints, dt: float
) -> None:
    for group in groups:
        group.elapsed += dt
        if group.elapsed < controllers[group.current].times[group.stage] - 1e-9:
            continue
        group.elapsed, group.stage = 0.0, (group.stage + 1) % len(_STAGES)
        if group.stage == 0:
            group.current = group.first + (group.current - group.first + 1) % group.count
        for light in range(len(colours)):
            if controller_of[light] == group.current:
                colours[light] = _STAGES[group.stage]
