"""The least excess over the speed limit that leaves a corridor."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from carla_agent._behaviour.decision import RULES_DROPPED
from carla_agent._behaviour.ladder import Rung

_MOST_FACTOR = 20.0  # on the limit, so that in effect there is none
_PRECISION = 1.01  # of the least factor
_SPARE = 1.25  # on the least factor, for a car that cannot follow a corridor with no room in it


def speeding(rungs: Sequence[Rung], has_corridor: Callable[[Rung], bool]) -> Iterator[Rung]:
    """Each rung at the least factor that works, the lowest first; and then with more to spare."""
    least = [(_least_factor(rung, has_corridor), rung) for rung in rungs]
    least = sorted((pair for pair in least if pair[0] < math.inf), key=lambda pair: pair[0])
    yield from (_faster(rung, factor) for factor, rung in least if factor > 1.0)
    yield from (_faster(rung, _SPARE * factor) for factor, rung in least)
    yield from (_faster(rung, _MOST_FACTOR) for _, rung in least)


def _least_factor(rung: Rung, has_corridor: Callable[[Rung], bool]) -> float:
    """By bisection; inf if no speed helps."""
    low, high = 1.0, _MOST_FACTOR
    if not has_corridor(_faster(rung, high)):
        return math.inf
    if has_corridor(rung):
        return low
    while high > _PRECISION * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if has_corridor(_faster(rung, middle)) else (middle, high)
    return high


def _faster(rung: Rung, factor: float) -> Rung:
    return replace(rung, limits=rung.limits.but(speed_factor=factor), status=RULES_DROPPED)
