"""A Kalman filter that learns how the car answers its commands."""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._core.compiled import kernel

_BOUNDING_ROUNDS = 4  # holding one coefficient back may push another out


class Coefficient(NamedTuple):
    """What is believed of one unknown before the drive."""

    value: float
    doubt: float  # its standard deviation, which also caps how unsure the filter may become
    drift: float  # how far it may wander in a second
    least: float
    most: float


class RateModel:
    """Learns `coefficients` such that a measured level changes at the rate `coefficients · causes`.

    It takes the level (a speed, a heading), not its derivative, which would be mostly noise.
    """

    def __init__(self, coefficients: Sequence[Coefficient], noise: float, surprise: float) -> None:
        """`noise` is the level's error over a second. A jump by `surprise` teaches nothing."""
        self._priors = np.array([Coefficient(0, 0, 0, -np.inf, np.inf), *coefficients], float)
        self._state = self._priors[:, 0].copy()  # the level, then the coefficients
        self._covariance = np.diag(self._priors[:, 1] ** 2)
        self._work = np.zeros((2, len(self._state)))
        self._noise, self._surprise = noise, surprise
        self._skipped_to = math.nan
        self.coefficients: list[float] = []
        # With no cause this teaches nothing, but it loads the kernels before the first tick.
        self.learn(0.0, [0.0] * len(coefficients), 1.0)

    def learn(self, level: float, causes: Sequence[float], elapsed: float) -> None:
        """`causes` have acted for `elapsed` [s], and led to `level`."""
        self._work[0, 1:] = causes
        arrays = self._state, self._covariance, self._priors, self._work
        _update(*arrays, self._skipped_to, level, elapsed, self._noise, self._surprise)
        self._skipped_to, self.coefficients = math.nan, self._state.tolist()[1:]

    def rate(self, causes: Sequence[float]) -> float:
        """How fast the level should change under `causes`."""
        return math.fsum(map(operator.mul, self.coefficients, causes))

    def move(self, coefficient: int, change: float) -> None:
        """It is known to have changed by about this much."""
        self._state[coefficient + 1] += change
        self.coefficients[coefficient] += change

    def forget(self, coefficient: int) -> None:
        """Go back to what was believed of it before the drive."""
        row = coefficient + 1
        self._state[row] = self.coefficients[coefficient] = float(self._priors[row, 0])
        self._covariance[row] = self._covariance[:, row] = 0.0
        self._covariance[row, row] = self._priors[row, 1] ** 2

    def skip(self, level: float) -> None:
        """Go on from `level`, which the model does not explain."""
        self._skipped_to = level


@kernel
def _update(
    state: Floats,
    covariance: Floats,
    priors: Floats,
    work: Floats,
    skipped_to: float,
    level: float,
    elapsed: float,
    noise: float,
    surprise: float,
) -> None:
    if not math.isnan(skipped_to):
        _restart(state, covariance, skipped_to, noise)
    _predict(state, covariance, priors, work[0], work[1], elapsed)
    if abs(level - state[0]) > surprise:
        _restart(state, covariance, level, noise)
    else:
        _correct(state, covariance, work[1], level, noise**2 / elapsed)
        _keep_in_bounds(state, covariance, priors)


@kernel
def _restart(state: Floats, covariance: Floats, level: float, noise: float) -> None:
    for row in range(len(state)):
        covariance[0, row] = covariance[row, 0] = 0.0
    state[0], covariance[0, 0] = level, noise**2


@kernel
def _predict(
    state: Floats, covariance: Floats, priors: Floats, causes: Floats, work: Floats, elapsed: float
) -> None:
    size = len(state)
    for row in range(size):
        work[row] = 0.0
        for column in range(1, size):
            work[row] += covariance[row, column] * causes[column] * elapsed
    covariance[0, 0] += 2 * work[0]
    for row in range(1, size):
        state[0] += state[row] * causes[row] * elapsed
        covariance[0, 0] += work[row] * causes[row] * elapsed
        covariance[0, row] += work[row]
        covariance[row, 0] += work[row]
        if covariance[row, row] < priors[row, 1] ** 2:
            covariance[row, row] += priors[row, 2] ** 2 * elapsed


@kernel
def _correct(
    state: Floats, covariance: Floats, work: Floats, level: float, variance: float
) -> None:
    size = len(state)
    error, spread = level - state[0], covariance[0, 0] + variance
    for row in range(size):
        work[row] = covariance[row, 0]
    for row in range(size):
        state[row] += work[row] / spread * error
        for column in range(size):
            covariance[row, column] -= work[row] * work[column] / spread


@kernel
def _keep_in_bounds(state: Floats, covariance: Floats, priors: Floats) -> None:
    """The others make up for a coefficient that is held back. Else they could run away."""
    size = len(state)
    for _ in range(_BOUNDING_ROUNDS):
        for held in range(1, size):
            excess = state[held] - min(max(state[held], priors[held, 3]), priors[held, 4])
            if excess != 0 and covariance[held, held] > 0:
                for row in range(size):
                    state[row] -= excess * covariance[row, held] / covariance[held, held]
    for row in range(1, size):
        state[row] = min(max(state[row], priors[row, 3]), priors[row, 4])
