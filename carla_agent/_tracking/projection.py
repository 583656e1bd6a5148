"""The least change to a whole trajectory that keeps it drivable and meets linear bounds.

Each call solves one sparse quadratic program, on eq. 1 and 2 linearised about the trajectory. The
states are unknowns too, so the work grows only with the length.
"""

import dataclasses
import math

import casadi
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import ArrayLike
from scipy import sparse

from carla_agent._core.arrays import Floats, Table, record
from carla_agent._tracking.model import Motion, SingleTrack
from carla_agent._tracking.trajectory import STATE

# The changes in one step's state, times these factors, add up to `room` at most.
BOUND = record(step=np.int64, t=float, x=float, y=float, yaw=float, speed=float, room=float)

# A step's unknowns are the fields of STATE, and its duration. The bounds' slacks come last.
_TIME, _SPEED, _STEERING, _STATES, _SIZE = 0, 4, 5, 6, 9
# The changes that cost the same, and the most in one call at which the linearisation holds.
_USUAL = np.array([1.0, 1.0, 1.0, 0.3, 1.0, 0.3, 2.0, 0.5, 0.05])
_MOST = np.array([0.4, 0.5, 0.5, 0.1, 1.5, 0.2, math.inf, math.inf, 0.03])
_SLACK_COST, _SOFT_SLACK_COST = 3e4, 1e3
_SHARES = (1.0, 0.3, 0.1)  # of the model's error that a call mends: the greatest that it can
_OCTAGON = np.radians([45, 90, 135, -45, -90, -135])  # bounds on the input are its other two sides


class Projection:
    """Moves trajectories of one model."""

    def __init__(self, model: SingleTrack) -> None:
        row = casadi.SX.sym("row", _SIZE)
        time, *state, acceleration, rate, duration = casadi.vertsplit(row)
        motion, elastic = Motion(*state), dataclasses.replace(model, step_s=duration)
        then = model.to_centre(elastic.step(model.from_centre(motion), acceleration, rate))
        lateral = model.lateral_acceleration(motion)
        # The circle's tangent alone is no guide from far inside, so an octagon goes round it.
        grips = [acceleration * math.cos(a) + lateral * math.sin(a) for a in _OCTAGON]
        grips.append(casadi.sqrt(acceleration**2 + lateral**2 + 1e-6))
        excess = [grip - model.friction for grip in grips]
        excess.append(acceleration - model.most_acceleration(motion.speed))
        values = casadi.vertcat(time + duration, *then, *excess)
        slopes = casadi.densify(casadi.jacobian(values, row))
        self._linearise = casadi.Function("linearise", [row], [values, slopes])
        self._step_s = model.step_s
        limits = model.limits.speed, model.most_steering(0.0), model.friction, model.most_rate
        self._high = np.array([*[math.inf] * _SPEED, *limits, 1.5 * model.step_s])
        self._low = -self._high
        self._low[[_SPEED, -1]] = 0.0, 0.5 * model.step_s

    def error(self, trajectory: Table) -> float:
        """By how much a STATE table breaks the model or its limits, in SI units."""
        values, _ = self._evaluate(self._rows(trajectory))
        return float(max(values.max(), -values[:, :_STATES].min()))

    def moved(
        self, trajectory: Table, bounds: Table, reach: float, retime: bool, *soft: Table
    ) -> Table | None:
        """The STATE table one step nearer to `bounds`. `reach` scales the most that it may move.

        With `retime`, steps may also last longer or less long, and are then sampled anew. That
        finds the time to steer, which sliding each state along the path does not.
        Each table of `soft` bounds is missed by as little as `bounds` allow.
        """
        groups = [bounds, *soft]
        slack = -np.repeat(np.eye(len(groups)), [len(group) for group in groups], axis=0)
        bounds = np.concatenate(groups)
        rows = self._rows(trajectory)
        values, slopes = self._evaluate(rows)
        steps, height = values.shape
        following = np.zeros_like(slopes)
        following[:, range(_STATES), range(_STATES)] = 1.0
        model = _blocks(slopes, range(steps), rows) - _blocks(following, range(1, steps + 1), rows)
        factors = np.zeros((len(bounds), 1, _SIZE))
        factors[:, 0, :_STEERING] = structured_to_unstructured(bounds)[:, 1:-1]
        matrix = sparse.bmat(
            [[model, None], [_blocks(factors, bounds["step"], rows), slack]], "csr"
        )
        matrix.eliminate_zeros()
        is_equality = np.pad(np.tile(np.arange(height) < _STATES, steps), (0, len(bounds)))

        trusted = np.tile(reach * _MOST, (steps + 1, 1))
        trusted[0, :_STATES] = trusted[-1, _TIME] = 0.0
        if not retime:
            trusted[1:, _TIME], trusted[:, -1] = math.inf, 0.0
        least, most = (np.clip(end - rows, -trusted, trusted) for end in (self._low, self._high))
        greatest = abs(matrix[:, : rows.size]) @ np.maximum(-least, most).ravel()
        for share in _SHARES:
            mended = np.where(is_equality[: values.size] | (values.ravel() > 0), share, 1.0)
            high = np.concatenate([-mended * values.ravel(), bounds["room"]])
            kept = is_equality | (greatest > high)  # the others can't bind
            low = np.where(is_equality, high, -math.inf)
            change = _solve(matrix[kept].tocsc(), low[kept], high[kept], least, most)
            if change is not None:
                return self._sampled(rows + np.clip(change, least, most))
        return None

    def _rows(self, trajectory: Table) -> Floats:
        durations = np.full(len(trajectory), self._step_s)
        return np.column_stack([structured_to_unstructured(trajectory), durations])

    def _evaluate(self, rows: Floats) -> tuple[Floats, Floats]:
        """For each step: the model's error and the excess over the limits; and their slopes."""
        values, slopes = (part.full() for part in self._linearise(rows[:-1].T))
        values[:_STATES] -= rows[1:, :_STATES].T
        return values.T, slopes.reshape(len(values), -1, _SIZE).transpose(1, 0, 2)

    def _sampled(self, rows: Floats) -> Table:
        """As a STATE table on the model's own time steps."""
        times = self._step_s * np.arange(len(rows))
        states = [np.interp(times, rows[:, _TIME], column) for column in rows.T[1:_STATES]]
        inputs = [np.diff(column, append=column[-1]) / self._step_s for column in states[-2:]]
        return np.column_stack([times, *states, *inputs]).view(STATE)[:, 0]


def _blocks(blocks: Floats, steps: ArrayLike, rows: Floats) -> sparse.csr_matrix:
    """Blocks under each other, each in the columns of one step's unknowns."""
    count, height, _ = blocks.shape
    parts = np.ascontiguousarray(blocks), np.asarray(steps), np.arange(count + 1)
    return sparse.bsr_matrix(parts, (count * height, rows.size)).tocsr()


def _solve(
    matrix: sparse.csc_matrix, low: Floats, high: Floats, least: Floats, most: Floats
) -> Floats | None:
    slacks = [_SLACK_COST] + [_SOFT_SLACK_COST] * (matrix.shape[1] - least.size - 1)
    weights = (_USUAL**-2).tolist() * len(least) + slacks
    hessian = casadi.DM(casadi.Sparsity.diag(len(weights)), weights)
    pattern = casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    constraints = casadi.DM(pattern, matrix.data.tolist())  # from the matrix itself takes longer
    shapes = {"h": hessian.sparsity(), "a": constraints.sparsity()}
    program = casadi.conic("projection", "piqp", shapes, {"error_on_fail": False})
    found = program(
        h=hessian,
        g=np.append(np.zeros(least.size), slacks),
        a=constraints,
        lba=low,
        uba=high,
        lbx=np.append(least, [0.0] * len(slacks)),
        ubx=np.append(most, [math.inf] * len(slacks)),
    )
    change = found["x"].full()[: least.size].reshape(least.shape)
    return change if program.stats()["success"] else None
