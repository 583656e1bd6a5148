"""Plans with nothing in them, for a driver that shows none."""

import numpy as np

from carla_agent._behaviour.decision import OK, Decision
from carla_agent._core.settings.drive import CycleSettings
from carla_agent._prediction.occupancy import nobody
from carla_agent._reach import result
from carla_agent._tracking.plan import Plan, Timings
from carla_agent._tracking.trajectory import STATE


def blank_decision(reason: str) -> Decision:
    kinds = (result.VERTEX, result.VERTEX, result.LANE_POINT, result.STRETCH, result.BLOCKAGE)
    sets = result.Sets(*(np.zeros(0, kind) for kind in kinds))
    return Decision(np.zeros(0, result.REFERENCE), OK, reason, 0.0, (), 0, 0.0, sets)


class BlankPlans:
    """A new one every `cycle.replan_s`, since a run folder is written a cycle at a time."""

    def __init__(self, reason: str, cycle: CycleSettings) -> None:
        self._parts = nobody(cycle.step_s, cycle.steps), blank_decision(reason), np.zeros(0, STATE)
        self._cycle = cycle
        self._plan: Plan | None = None

    def at(self, time: float, spent_ms: float = 0.0) -> Plan:
        if self._plan is None or self._cycle.is_due(time - self._plan.time):
            self._plan = Plan(time, *self._parts, OK, Timings(0.0, 0.0, 0.0, spent_ms))
        return self._plan
