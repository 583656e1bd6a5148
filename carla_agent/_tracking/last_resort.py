"""The plan of a cycle in which a stage raised an exception."""

import numpy as np

from carla_agent._behaviour.decision import Decision
from carla_agent._core.settings.drive import CycleSettings
from carla_agent._prediction.occupancy import BOX, TRACK, Occupancies
from carla_agent._reach import result
from carla_agent._reach.result import REFERENCE, Sets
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
    kinds = (result.VERTEX, result.VERTEX, result.LANE_POINT, result.STRETCH, result.BLOCKAGE)
    decision = Decision(
        reference=reference,
        status=ERROR,
        reason=f"braking, because planning failed with {type(error).__name__}",
        cost=0.0,
        rejected=(),
        lane_changes=0,
        speed_limit=speed_limit,
        sets=Sets(*(np.zeros(0, kind) for kind in kinds)),
    )
    nobody = Occupancies(cycle.step_s, np.zeros(0, TRACK), np.zeros((0, len(reference)), BOX))
    trajectory = stop.hardest(start, reference)
    return Plan(start.time, nobody, decision, trajectory, ERROR, Timings(0.0, 0.0, 0.0, 0.0))
