"""The plan of a cycle in which a stage raised an exception."""

from dataclasses import replace

import numpy as np

from carla_agent._core.settings.drive import CycleSettings
from carla_agent._prediction.occupancy import nobody
from carla_agent._reach.result import REFERENCE
from carla_agent._tracking.blank import blank_decision
from carla_agent._tracking.fallback import FallbackStop
from carla_agent._tracking.plan import Plan, Timings
from carla_agent._tracking.planner import Start

ERROR = "error"


def last_resort(
    error: Exception, start: Start, last: Plan | None, stop: FallbackStop, cycle: CycleSettings
) -> Plan:
    """The hardest stop along the last reference, or straight on if there has been none."""
    if last:
        reference, speed_limit = last.decision.reference, last.decision.speed_limit
    else:
        reference, speed_limit = np.zeros(cycle.steps + 1, REFERENCE), 0.0
        reference["t"] = np.arange(len(reference)) * cycle.step_s
        reference[["x", "y", "yaw", "course"]] = (start.x, start.y, start.yaw, start.yaw)
    blank = blank_decision(f"braking, because planning failed with {type(error).__name__}")
    decision = replace(blank, reference=reference, status=ERROR, speed_limit=speed_limit)
    trajectory = stop.hardest(start, reference)
    others = nobody(cycle.step_s, cycle.steps)
    return Plan(start.time, others, decision, trajectory, ERROR, Timings(0.0, 0.0, 0.0, 0.0))
