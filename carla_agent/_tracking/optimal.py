"""The optimisation-based low-level planner (Kochdumper and Bak, section V-A)."""

import math

import numpy as np

from carla_agent._behaviour.decision import Decision
from carla_agent._core.arrays import Floats, Table
from carla_agent._core.motion import HURRYING_MPS2
from carla_agent._core.observation import Vehicle
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._tracking.model import SingleTrack
from carla_agent._tracking.planner import Failure, Limits, Start
from carla_agent._tracking.problem import Problem, Tolerances
from carla_agent._tracking.solver import GaussNewton
from carla_agent._tracking.trajectory import STATE

# For a plan that is driven as it stands, to a goal.
PRECISE = Tolerances(
    along=0.1,
    across=0.05,
    yaw=0.05,
    speed=0.3,
    acceleration=3.0,
    jerk=20.0,
    lateral_jerk=10.0,
    steering_rate=0.5,
    past_the_end=0.003,
    before_the_start=0.003,
    over_the_side=0.003,
    over_top_speed=0.0,
    last_step=30.0,
)
# For a car with passengers and a lag, whose plan is renewed long before its end.
COMFORTABLE = Tolerances(
    along=0.5,
    across=0.12,
    yaw=0.1,
    speed=0.3,
    acceleration=0.6,
    jerk=1.3,
    lateral_jerk=1.6,
    steering_rate=0.25,
    past_the_end=0.02,
    before_the_start=0.1,
    over_the_side=0.05,
    over_top_speed=0.3,
    last_step=1.5,
)

_WINDOW_S, _MOST_STEPS = 3.0, 30  # solved at once; the work grows with the cube of the steps
_MOST_ITERATIONS = 8
_UNUSABLE_M = 0.5  # a linearisation that is still off by this much has not converged
_ASTRAY_M = 1.0  # from a warm start that is off by this much, a cold one converges sooner
_ROLLING_MPS = 2.0  # below this, steering shows so little that any first step may be far off
_SMOOTH_BRAKING_MPS2, _ABRUPT_BRAKING_MPS2 = 3.5, 5.0
_SOON_S = 0.6
_IN_A_HURRY = 0.1  # what is left of the cost of jerk
_NO_WAY_M = 1e-3
_COLUMNS = len(STATE.names or ())  # the time comes first, and the two inputs last


class OptimalPlanner:
    """Tracks a reference of any length, in overlapping windows where it is longer than one."""

    def __init__(
        self,
        vehicle: Vehicle,
        limits: Limits,
        step_s: float,
        *,
        tolerances: Tolerances = PRECISE,
        corridor: bool = True,
    ) -> None:
        self._step_s = step_s
        self._window = min(round(_WINDOW_S / step_s), _MOST_STEPS)
        self._converged_m = tolerances.over_the_side
        model = SingleTrack(vehicle, limits, step_s)
        self._solver = GaussNewton(Problem(model, self._window, tolerances, corridor))
        self._last_time = math.inf
        self._last_inputs: Floats = np.zeros((1, 2))

    def plan(self, start: Start, decision: Decision, occupancies: Occupancies) -> Table | Failure:
        """The trajectory nearest to the reference. Only the corridor keeps it from road users."""
        reference = np.ascontiguousarray(decision.reference)
        age, self._last_time = start.time - self._last_time, math.inf
        rows = np.empty((len(reference), _COLUMNS))
        if start.speed == 0 and abs(reference["position"][-1]) < _NO_WAY_M:
            rows[:] = (0.0, *start[:5], 0.0, 0.0)  # waiting, which is half of a drive in town
        elif self._solve_windows(start, reference, age, rows):
            self._last_time, self._last_inputs = start.time, rows[:-1, -2:].copy()
        else:
            return Failure.NO_SOLUTION
        rows[:, 0], rows[-1, -2:] = reference["t"], 0.0
        return np.ndarray(len(rows), STATE, rows)

    def _solve_windows(self, start: Start, reference: Table, age: float, rows: Floats) -> bool:
        """Fill `rows`. Of each window but the last, the first third is kept."""
        solver, steps, done = self._solver, len(reference) - 1, 0
        solver.start[:] = start
        give_up_m = _ASTRAY_M if start.speed > _ROLLING_MPS else math.inf
        while True:
            self._load(reference[done:])
            is_solved = done == 0 and self._warm_start(age) and self._solve(give_up_m)
            if not (is_solved or self._solve_cold()):
                return False
            count = min(self._window, steps - done) + 1
            rows[done : done + count] = solver.states[:count]
            if done + self._window >= steps:
                return True
            done += max(self._window // 3, 1)
            x, y, yaw, speed, steering = rows[done, 1:-2]
            solver.start[:] = Start(x, y, yaw, speed, steering, acceleration=rows[done - 1, -2])

    def _load(self, reference: Table) -> None:
        solver = self._solver
        count = min(len(reference), self._window + 1)
        solver.reference[:count].view(np.uint8)[:] = reference[:count].view(np.uint8)  # faster
        if count <= self._window:
            solver.reference[count:] = reference[-1]
            solver.reference["acceleration"][count - 1 :] = 0.0
        solver.last_step[0] = len(reference) - 1
        soon = reference["acceleration"][: math.ceil(_SOON_S / self._step_s)].tolist()
        calm = (_ABRUPT_BRAKING_MPS2 + min(soon)) / (_ABRUPT_BRAKING_MPS2 - _SMOOTH_BRAKING_MPS2)
        solver.smoothing[0] = min(max(calm, 0.0), _IN_A_HURRY if max(soon) > HURRYING_MPS2 else 1.0)

    def _warm_start(self, age: float) -> bool:
        """Begin from the last plan's inputs, moved on by its `age` [s], if it is recent."""
        if not 0 < age < _WINDOW_S / 2:
            return False
        passed, share = divmod(age / self._step_s, 1.0)
        last, inputs = self._last_inputs[int(passed) :][: self._window + 1], self._solver.inputs
        inputs[:] = 0.0
        inputs[: max(len(last) - 1, 0)] = (1 - share) * last[:-1] + share * last[1:]
        return True

    def _solve_cold(self) -> bool:
        self._solver.guess()
        return self._solve()

    def _solve(self, give_up_m: float = math.inf) -> bool:
        for _ in range(_MOST_ITERATIONS):
            error = self._solver.iterate()
            if error < self._converged_m or error >= give_up_m:
                break
        return error < _UNUSABLE_M
