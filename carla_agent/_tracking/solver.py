"""Gauss-Newton iterations on the optimal control problem, each one small dense quadratic program.

CasADi's functions read and write NumPy arrays in place here: a plain call would take longer to
convert its arguments than to solve.
"""

import math

import casadi
import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._reach.result import REFERENCE
from carla_agent._tracking.model import Symbol
from carla_agent._tracking.planner import Start
from carla_agent._tracking.problem import Problem
from carla_agent._tracking.trajectory import STATE

_FEASIBLE = 1e-3
_MOST_PIVOTS = 400  # of one quadratic program; a count, so that no result depends on the clock


class GaussNewton:
    """Fill in `start`, `reference`, `last_step`, `smoothing` and `inputs`, then iterate."""

    def __init__(self, problem: Problem) -> None:
        steps = problem.inputs.shape[1]
        unknowns = casadi.veccat(problem.inputs, problem.slacks)
        size, count = unknowns.numel(), len(problem.constraints)
        self.start = np.zeros(len(Start._fields))
        self.reference = np.zeros(steps + 1, REFERENCE)
        self.last_step, self.smoothing = np.zeros(1), np.ones(1)
        self._unknowns = np.zeros(size)  # the slacks stay zero: the problem is linear in them
        self.inputs = self._unknowns[: 2 * steps].reshape(steps, 2)
        self.states = np.zeros((steps + 1, len(STATE.names or ())))

        self._change, self._gradient = np.zeros(size), np.zeros(size)
        self._hessian = np.zeros((size, size))
        self._residuals = np.zeros(len(problem.residuals))
        self._slopes = np.zeros((size, len(problem.residuals)))
        self._positions, self._expected = np.zeros(2 * steps), np.zeros(2 * steps)
        self._position_slopes = np.zeros((size, 2 * steps))
        self._driven_inputs = np.zeros((steps, 2))
        program = {"a": np.zeros((size, count)), "lba": np.zeros(count), "uba": np.zeros(count)}
        program |= {"lbx": np.zeros(size), "ubx": np.zeros(size)}

        self._constraints = program

        given = [
            (problem.start, self.start),
            (problem.reference, self.reference.view(np.float64)),
            (problem.last_step, self.last_step),
            (problem.smoothing, self.smoothing),
            (unknowns, self._unknowns),
        ]
        residuals, positions = casadi.vcat(problem.residuals), casadi.vcat(problem.positions)
        low, values, high = (casadi.vcat(part) for part in zip(*problem.constraints, strict=True))
        least, inputs, most = (casadi.vcat(part) for part in zip(*problem.bounds, strict=True))
        slopes = casadi.jacobian(casadi.vertcat(residuals, positions, values), unknowns)
        ends = np.cumsum([0, residuals.numel(), positions.numel(), count]).tolist()
        of_residuals, of_positions, of_values = casadi.vertsplit(slopes, ends)
        free = casadi.DM([math.inf] * problem.slacks.numel())
        self._linearise = _evaluating(
            given,
            [
                (residuals, self._residuals),
                (of_residuals, self._slopes),
                (positions, self._expected),
                (of_positions, self._position_slopes),
                (of_values, program["a"]),
                (low - values, program["lba"]),
                (high - values, program["uba"]),
                (casadi.vertcat(least - inputs, -free), program["lbx"]),
                (casadi.vertcat(most - inputs, free), program["ubx"]),
            ],
        )
        driven = (self._driven_inputs, self.states, self._positions)
        self._drive = _evaluating(given, list(zip(problem.driven(), driven, strict=True)))
        self._guess = _evaluating(given, [(problem.first_guess(), self._driven_inputs)])
        shapes = {"h": casadi.Sparsity.dense(size, size), "a": casadi.Sparsity.dense(count, size)}
        options = {
            "error_on_fail": False,
            "inputs_check": False,
            "daqp": {"iter_limit": _MOST_PIVOTS},
        }
        self._program = _InPlace(
            casadi.conic("step", "daqp", shapes, options),
            program | {"h": self._hessian, "g": self._gradient},
            {"x": self._change},
        )

    def guess(self) -> None:
        """Set `inputs` from the reference alone."""
        self._guess.run()
        self.inputs[:] = self._driven_inputs

    def iterate(self) -> float:
        """Improve `inputs` and `states`. Returns the linearisation's error [m]; inf on failure."""
        self._linearise.run()
        np.dot(self._slopes, self._slopes.T, out=self._hessian)
        np.dot(self._slopes, self._residuals, out=self._gradient)
        if not math.isfinite(self._gradient.sum()):
            return math.inf
        self._program.run()
        if not self._is_feasible():
            return math.inf
        self.inputs += self._change[: self.inputs.size].reshape(-1, 2)
        self._drive.run()
        self.inputs[:] = self._driven_inputs
        self._expected += self._change @ self._position_slopes
        error = float(np.abs(self._positions - self._expected).max())
        return error if math.isfinite(error) else math.inf

    def _is_feasible(self) -> bool:
        """A dual method's step is feasible only once it is optimal. CasADi's `stats` are slower."""
        rows = self._constraints
        values = self._change @ rows["a"]
        return bool(np.maximum(rows["lba"] - values, values - rows["uba"]).max() < _FEASIBLE)


class _InPlace:
    """A CasADi function that is bound to the arrays that it reads and writes, column by column."""

    def __init__(
        self, function: casadi.Function, reads: dict[str, Floats], writes: dict[str, Floats]
    ) -> None:
        self._alive = (function, reads, writes)  # CasADi keeps only their addresses
        self._buffer, self.run = function.buffer()
        for name, array in reads.items():
            self._buffer.set_arg(function.index_in(name), array.data)
        for name, array in writes.items():
            self._buffer.set_res(function.index_out(name), array.data)


def _evaluating(
    given: list[tuple[Symbol, Floats]], wanted: list[tuple[Symbol, Floats]]
) -> _InPlace:
    function = casadi.Function(
        "stage",
        [symbol for symbol, _ in given],
        [casadi.densify(expression) for expression, _ in wanted],
    )
    return _InPlace(
        function,
        {name: array for name, (_, array) in zip(function.name_in(), given, strict=True)},
        {name: array for name, (_, array) in zip(function.name_out(), wanted, strict=True)},
    )
