"""A low-level planner in a drive: its trajectory is checked, and replaced by a stop if it fails."""

import logging
import math
from dataclasses import replace

from carla_agent._behaviour.decision import Decision
from carla_agent._core.arrays import Table
from carla_agent._core.observation import Vehicle
from carla_agent._core.settings.tracking import TrackingSettings
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._road.bends import steering_lock
from carla_agent._tracking.arc import along_arc
from carla_agent._tracking.check import WELL_FORMED, check_trajectory
from carla_agent._tracking.fallback import FallbackStop
from carla_agent._tracking.planner import Failure, Limits, Planner, Start
from carla_agent._tracking.to_avoid import to_avoid

_log = logging.getLogger("carla_agent")


class Tracker:
    """`planner`, or the one that the settings name, with the check and the fallback around it."""

    def __init__(
        self,
        vehicle: Vehicle,
        settings: TrackingSettings,
        step_s: float,
        planner: Planner | None = None,
    ) -> None:
        self._vehicle, self._limits = vehicle, _limits(vehicle, settings)
        self._planner = planner or _built_in(vehicle, self._limits, step_s, settings)
        self._to_warn = type(planner).__name__ if planner else ""  # once
        self.fallback = FallbackStop(vehicle, self._limits)

    def track(
        self, start: Start, decision: Decision, occupancies: Occupancies
    ) -> tuple[Table, str]:
        """A trajectory that may be driven, and "ok" or the fallback that was taken."""
        if decision.arc:
            return along_arc(decision.reference, *decision.arc, self._vehicle), decision.status
        obstacles = to_avoid(occupancies, start, decision, self._vehicle)
        result = self._planner.plan(start, decision, obstacles)
        failure = result if isinstance(result, Failure) else None
        failure = failure or check_trajectory(
            result, self._vehicle, self._limits, obstacles, decision.reference["z"]
        )
        if failure is Failure.MALFORMED and self._to_warn:
            _log.error("%s.plan must return %s. Braking.", self._to_warn, WELL_FORMED)
            self._to_warn = ""
        if failure:
            return self.fallback.plan(start, decision.reference, obstacles), failure.value
        return result, decision.status

    def warm_up(self, start: Start, decision: Decision, occupancies: Occupancies) -> None:
        """Load the kernels that only a fallback needs."""
        to_avoid(occupancies, start, replace(decision, status=""), self._vehicle)
        stop = self.fallback.hardest(start, decision.reference)
        check_trajectory(stop, self._vehicle, self._limits, occupancies)


def _limits(vehicle: Vehicle, settings: TrackingSettings) -> Limits:
    return Limits(
        steering=steering_lock(vehicle, settings),
        steering_rate=math.radians(settings.max_steering_rate_degps),
        acceleration=settings.max_acceleration_mps2,
        friction=settings.friction_mps2,
    )


def _built_in(
    vehicle: Vehicle, limits: Limits, step_s: float, settings: TrackingSettings
) -> Planner:
    # Imported here, so that a drive loads only the planner that it uses.
    if settings.planner == "primitives":
        from carla_agent._tracking.primitives import PrimitivePlanner

        return PrimitivePlanner(vehicle, limits, step_s)
    from carla_agent._tracking.optimal import COMFORTABLE, OptimalPlanner

    return OptimalPlanner(
        vehicle, limits, step_s, tolerances=COMFORTABLE, corridor=settings.corridor_constraints
    )
