"""Piecewise linear curves. For one number this is several times faster than `numpy.interp`."""

import bisect
from collections.abc import Sequence


def interpolate(curve: Sequence[tuple[float, float]], at: float) -> float:
    """The value at `at` of (argument, value) pairs in rising order; level beyond their ends."""
    after = bisect.bisect_left(curve, (at,))
    if after == 0 or after == len(curve):
        return curve[-1 if after else 0][1]
    (start, first), (end, last) = curve[after - 1], curve[after]
    return first + (last - first) * (at - start) / (end - start)
