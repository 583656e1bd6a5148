"""95% confidence intervals."""

import math
import statistics
from collections.abc import Callable, Sequence

_TAIL = 0.025
_Z = statistics.NormalDist().inv_cdf(1 - _TAIL)


def count_interval(count: int) -> tuple[float, float]:
    """For the mean of a Poisson count: Garwood's exact interval, which also holds at zero."""
    highest = 2.0 * count + 10.0
    low = _where_falling_to(1 - _TAIL, lambda mean: _at_most(count - 1, mean), highest)
    high = _where_falling_to(_TAIL, lambda mean: _at_most(count, mean), highest)
    return low if count else 0.0, high


def share_interval(successes: float, trials: int) -> tuple[float, float]:
    """Wilson's score interval."""
    middle = (successes + _Z**2 / 2) / (trials + _Z**2)
    spread = (
        _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4) / (trials + _Z**2)
    )
    return max(middle - spread, 0.0), min(middle + spread, 1.0)


def score_interval(scores: Sequence[float]) -> tuple[float, float]:
    """For the mean of scores from 0 to 100. Wilson's, as no score spreads more than all or nothing.

    A normal interval would have no width when every drive scores 100, however few they are.
    """
    low, high = share_interval(sum(scores) / 100, len(scores))
    return 100 * low, 100 * high


def _at_most(count: int, mean: float) -> float:
    terms = (k * math.log(mean) - mean - math.lgamma(k + 1) for k in range(count + 1))
    return sum(map(math.exp, terms))


def _where_falling_to(level: float, function: Callable[[float], float], high: float) -> float:
    low = 0.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) > level else (low, middle)
    return high
