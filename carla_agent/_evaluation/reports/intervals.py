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


def bounded_difference_interval(changes: Sequence[float]) -> tuple[float, float]:
    """For the mean change between paired values from 0 to 100.

    It is Bonett and Price's for paired shares: a normal interval, after one pair is added that
    changes fully each way. So it has a width even where no pair differs.
    """
    padded = [*changes, -100.0, 100.0]
    middle, spread = statistics.fmean(padded), statistics.pstdev(padded) / math.sqrt(len(padded))
    mean = statistics.fmean(changes)
    low, high = min(middle - _Z * spread, mean), max(middle + _Z * spread, mean)
    return max(low, -100.0), min(high, 100.0)


def mean_interval(values: Sequence[float]) -> tuple[float, float]:
    """Student's. One value gives no bounds."""
    if len(values) < 2:
        return -math.inf, math.inf
    freedom = len(values) - 1
    angle = _where_falling_to(2 * _TAIL, lambda own: _beyond(own, freedom), math.pi / 2)
    spread = math.sqrt(freedom) * math.tan(angle) * statistics.stdev(values) / len(values) ** 0.5
    return statistics.fmean(values) - spread, statistics.fmean(values) + spread


def _beyond(angle: float, freedom: int) -> float:
    """The chance that |t| exceeds √freedom · tan(angle). Abramowitz and Stegun, 26.7.3 and 4."""
    is_odd, cos = freedom % 2, math.cos(angle)
    total, term = 0.0, cos if is_odd else 1.0
    for power in range(is_odd, freedom - 1, 2):
        total, term = total + term, term * cos**2 * (power + 1) / (power + 2)
    within = math.sin(angle) * total
    return 1 - (2 / math.pi * (angle + within) if is_odd else within)


def _at_most(count: int, mean: float) -> float:
    terms = (k * math.log(mean) - mean - math.lgamma(k + 1) for k in range(count + 1))
    return sum(map(math.exp, terms))


def _where_falling_to(level: float, function: Callable[[float], float], high: float) -> float:
    low = 0.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) > level else (low, middle)
    return high
