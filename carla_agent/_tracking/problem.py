"""The optimal control problem of Kochdumper and Bak's section V-A, with the corridor as bounds.

It is a least-squares problem in the inputs alone: the states follow from the model. The corridor
and the friction circle have slacks, so it has a solution wherever the car starts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import casadi

from carla_agent._reach.result import REFERENCE
from carla_agent._tracking.model import Motion, SingleTrack, Symbol, clip
from carla_agent._tracking.planner import Start

_SLACK_SPANS = 3  # a start outside the corridor loosens only the first third of the horizon
_FRICTION_SLACK_MPS2 = 0.01
_LEAST_GRIP_MPS2 = 1e-3  # so that the bounds never meet
_UNBOUNDED = 1e4
_GUESS_PREVIEW_S, _GUESS_PREVIEW_M = 0.6, 3.0


@dataclass(frozen=True)
class Tolerances:
    """The errors that each cost as much as the others, if they last a second."""

    along: float  # [m]
    across: float  # [m]
    yaw: float  # [rad]
    speed: float  # [m/s]
    acceleration: float  # [m/s²]
    jerk: float  # [m/s³]
    lateral_jerk: float  # [m/s³]
    steering_rate: float  # [rad/s]
    past_the_end: float  # of the corridor [m]
    before_the_start: float  # [m]
    over_the_side: float  # [m]
    over_top_speed: float  # allowed at no cost, and no more [m/s]
    last_step: float  # how many times smaller the errors of the reference's last step are to be


class Constraint(NamedTuple):
    low: Symbol
    value: Symbol
    high: Symbol


class Problem:
    """The symbols of one horizon, and the expressions that a solver needs of them."""

    def __init__(
        self, model: SingleTrack, steps: int, tolerances: Tolerances, corridor: bool
    ) -> None:
        self._model, self._steps, self._tolerances = model, steps, tolerances
        self.start = casadi.SX.sym("start", len(Start._fields))
        self.reference = casadi.SX.sym("reference", REFERENCE.itemsize // 8, steps + 1)
        self.last_step = casadi.SX.sym("last_step")  # the reference may end inside the horizon
        self.smoothing = casadi.SX.sym("smoothing")  # from 1, down to 0 where jerk is free
        self.inputs = casadi.SX.sym("inputs", 2, steps)  # acceleration and steering rate
        self.slacks = casadi.SX.sym("slacks", 4, _SLACK_SPANS)

        self._start = Start(*casadi.vertsplit(self.start))
        self._rows = [_named(self.reference[:, step]) for step in range(steps + 1)]
        self.residuals: list[Symbol] = []  # the cost is the sum of their squares
        self.constraints: list[Constraint] = []
        self.bounds: list[Constraint] = []  # on each of `inputs`
        self.positions: list[Symbol] = []  # along and across each step's reference

        motion = self._first_motion()
        for step in range(steps):
            self._add_inputs(step, motion)
            motion = model.step(motion, *casadi.vertsplit(self.inputs[:, step]))
            self._add_state(step + 1, motion, corridor)
        soft = (tolerances.past_the_end, tolerances.before_the_start, tolerances.over_the_side)
        for slacks in casadi.horzsplit(self.slacks):
            self.residuals += casadi.vertsplit(slacks / casadi.DM([*soft, _FRICTION_SLACK_MPS2]))

    def driven(self) -> tuple[Symbol, Symbol, Symbol]:
        """`inputs` within their limits, with the STATE rows and the `positions` that they give."""
        return self._roll_out(lambda step, _: casadi.vertsplit(self.inputs[:, step]))

    def first_guess(self) -> Symbol:
        """Inputs that follow the reference by plain feedback, for a cold start."""

        def follow(step: int, motion: Motion) -> list[Symbol]:
            now, then = self._rows[step], self._rows[step + 1]
            along, across, yaw = self._errors(now, motion)
            preview = _GUESS_PREVIEW_M + _GUESS_PREVIEW_S * motion.speed
            curvature = then.curvature - 2 * yaw / preview - across / preview**2
            steering = casadi.atan(curvature * self._model.vehicle.wheelbase)
            acceleration = now.acceleration + 2 * (now.speed - motion.speed) - along
            return [acceleration, (steering - motion.steering) / self._model.step_s]

        return self._roll_out(follow)[0]

    def _add_inputs(self, step: int, motion: Motion) -> None:
        model, scale = self._model, self._tolerances
        acceleration, rate = casadi.vertsplit(self.inputs[:, step])
        before = self.inputs[0, step - 1] if step else self._start.acceleration
        row = self._rows[step]
        lateral_jerk = row.speed**2 / model.vehicle.wheelbase / scale.lateral_jerk
        self._add_costs(
            (acceleration - row.acceleration) / scale.acceleration,
            self.smoothing * (acceleration - before) / model.step_s / scale.jerk,
            rate * casadi.sqrt(scale.steering_rate**-2 + lateral_jerk**2),
        )
        # The start is given, so what grip it leaves is no matter for a slack.
        left = model.friction if step else model.grip_left(motion) + _LEAST_GRIP_MPS2
        most = casadi.fmin(model.most_acceleration(motion.speed), left)
        self.bounds += [
            Constraint(-left, acceleration, most),
            Constraint(-model.most_rate, rate, model.most_rate),
        ]
        grip = casadi.sqrt(acceleration**2 + model.lateral_acceleration(motion) ** 2 + 1e-6)
        slack = self.slacks[3, step * _SLACK_SPANS // self._steps]
        self.constraints.append(Constraint(-math.inf, grip - slack, model.friction))  # eq. 2

    def _add_state(self, step: int, motion: Motion, corridor: bool) -> None:
        model, scale, row = self._model, self._tolerances, self._rows[step]
        along, across, yaw = self._errors(row, motion)
        self.positions += [along, across]
        counts = step <= self.last_step
        weight = counts + (scale.last_step - 1) * (step == self.last_step)
        self._add_costs(
            along * (weight / scale.along),
            across * (weight / scale.across),
            yaw * (weight / scale.yaw),
            (motion.speed - row.speed) * (weight / scale.speed),
        )

        # Hard bounds give way to what the start makes unavoidable.
        elapsed = step * model.step_s
        unwound = casadi.fabs(self._start.steering) - 0.99 * model.most_rate * elapsed
        lock = casadi.fmax(model.most_steering(motion.speed), unwound)
        top = casadi.fmax(row.top_speed, row.speed) + scale.over_top_speed
        top = casadi.fmin(top if corridor else math.inf, model.limits.speed)
        top = casadi.fmax(top, self._start.speed - model.friction / 2 * (elapsed - model.step_s))
        ignored = _UNBOUNDED * (1 - counts)
        self.constraints += [
            Constraint(-lock, motion.steering, lock),
            Constraint(0, motion.speed, top + ignored),
        ]
        if corridor:
            span = (step - 1) * _SLACK_SPANS // self._steps
            past, before, over, _ = casadi.vertsplit(self.slacks[:, span])
            self.constraints += [
                Constraint(-math.inf, along - past, row.ahead + ignored),
                Constraint(-row.behind - ignored, along + before, math.inf),
                Constraint(-math.inf, across - over, row.left + ignored),
                Constraint(-row.right - ignored, across + over, math.inf),
            ]

    def _add_costs(self, *errors: Symbol) -> None:
        self.residuals += [math.sqrt(self._model.step_s) * error for error in errors]

    def _errors(self, row: SimpleNamespace, motion: Motion) -> tuple[Symbol, Symbol, Symbol]:
        """Along, across and in yaw. The last two follow the bend, so that lagging adds nothing."""
        centre = self._model.to_centre(motion)
        dx, dy = centre.x - row.x, centre.y - row.y
        cos, sin = casadi.cos(row.course), casadi.sin(row.course)
        along = dx * cos + dy * sin
        turned = clip(row.curvature * along, -0.5, 0.5)
        return along, dy * cos - dx * sin - turned * along / 2, motion.yaw - row.yaw - turned

    def _first_motion(self) -> Motion:
        return self._model.from_centre(Motion(*self._start[:5]))

    def _roll_out(
        self, policy: Callable[[int, Motion], list[Symbol]]
    ) -> tuple[Symbol, Symbol, Symbol]:
        model, motion = self._model, self._first_motion()
        inputs: list[Symbol] = []
        states: list[Symbol] = []
        positions: list[Symbol] = []
        for step in range(self._steps):
            applied = model.admissible(motion, *policy(step, motion))
            inputs += applied
            states += [step * model.step_s, *model.to_centre(motion), *applied]
            motion = model.step(motion, *applied)
            motion = motion._replace(speed=casadi.fmax(motion.speed, 0))  # against rounding
            positions += self._errors(self._rows[step + 1], motion)[:2]
        states += [self._steps * model.step_s, *model.to_centre(motion), 0, 0]
        return casadi.vcat(inputs), casadi.vcat(states), casadi.vcat(positions)


def _named(column: Symbol) -> SimpleNamespace:
    """A REFERENCE row's fields, in a column that holds the row's memory."""
    fields: Any = REFERENCE.fields
    return SimpleNamespace(**{name: column[field[1] // 8] for name, field in fields.items()})
