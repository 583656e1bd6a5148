"""Campaigns on the drives that they share, each paired with the first."""

import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from carla_agent._core.errors import InputError
from carla_agent._evaluation.reports.intervals import bounded_difference_interval, mean_interval
from carla_agent._io.run_folder.summary import Summary

_SAME_LENGTH = 0.01  # of a random route, which another map or car makes another


@dataclass(frozen=True, eq=False)
class Entrant:
    """A stored campaign."""

    name: str
    path: Path
    conditions: Mapping[str, Any]
    routes: Mapping[str, str]  # a digest, by run folder
    drives: Mapping[str, Summary]  # those that have ended


class Measure(NamedTuple):
    key: str
    heading: str
    of: Callable[[Summary], float | None]  # None where a drive has no such figure
    is_bounded: bool = True  # from 0 to 100, and often at one of the two


class Difference(NamedTuple):
    """A campaign minus the first, over the drives for which both have the figure."""

    measure: Measure
    entrant: Entrant
    pairs: list[tuple[float, float]]
    first: float | None = None
    own: float | None = None
    mean: float | None = None
    low: float | None = None
    high: float | None = None


def _with(kind: str) -> Callable[[Summary], float | None]:
    return _if_driven(lambda s: None if (count := s.count(kind)) is None else 100.0 * bool(count))


def _at_fault(summary: Summary) -> float:
    return 100.0 * any(own.kind == "collision" and own.at_fault for own in summary.infractions)


def _if_driven(figure: Callable[[Summary], float | None]) -> Callable[[Summary], float | None]:
    return lambda summary: figure(summary) if summary.planning_problems else None


TIME = Measure(
    "time_s",
    "Time to arrive [s]",
    lambda s: s.sim_time_s if s.outcome == "arrived" else None,
    False,
)
MEASURES = (
    Measure("clean", "Arrived with no infraction [%]", lambda s: 100.0 * s.clean),
    Measure("arrived", "Arrived [%]", lambda s: 100.0 * (s.outcome == "arrived")),
    Measure("driving_score", "Driving score", lambda s: s.score.driving_score if s.score else 0.0),
    Measure("at_fault_collision", "Collided at fault [%]", _if_driven(_at_fault)),
    Measure("red_light", "Ran a red light [%]", _with("red_light")),
    Measure("stop_sign", "Missed a stop sign [%]", _with("stop_sign")),
    Measure("off_road", "Left the road [%]", _with("off_road")),
    Measure("speeding", "Sped [%]", _with("speeding")),
    Measure("forced_braking", "Forced another to brake [%]", _with("forced_braking")),
    TIME,
    Measure(
        "comfortable",
        "Comfortable ticks [%]",
        _if_driven(lambda s: 100 * s.comfortable_share),
        False,
    ),
    Measure(
        "fallback_cycles",
        "Fallback cycles [%]",
        lambda s: 100 * s.fallback_cycles / s.planning_problems if s.decision_ms_per_s else None,
        False,
    ),
    Measure(
        "decision_ms_per_s", "Computation time [ms/s]", lambda s: s.decision_ms_per_s or None, False
    ),
)


class Comparison:
    """`shared` has the names of the run folders that hold the same route and seed in all."""

    def __init__(self, entrants: Sequence[Entrant]) -> None:
        self.entrants = entrants
        self.first, *self.others = entrants
        self.shared = [
            name
            for name in self.first.drives
            if all(_is_same_drive(name, self.first, other) for other in self.others)
        ]
        if not self.shared:
            raise InputError(
                f"{' and '.join(str(own.path) for own in entrants)} share no finished drive. "
                "Give each campaign the same routes, seeds and map."
            )
        self.differences = [
            self._difference(measure, other) for other in self.others for measure in MEASURES
        ]

    @property
    def worlds(self) -> list[str]:
        return sorted({own.drives[n].shown_world for own in self.entrants for n in self.shared})

    def _difference(self, measure: Measure, other: Entrant) -> Difference:
        both = (
            (measure.of(self.first.drives[n]), measure.of(other.drives[n])) for n in self.shared
        )
        pairs = [(a, b) for a, b in both if a is not None and b is not None]
        if not pairs:
            return Difference(measure, other, pairs)
        changes = [b - a for a, b in pairs]
        first, own, mean = map(statistics.fmean, (*zip(*pairs, strict=True), changes))
        interval = bounded_difference_interval if measure.is_bounded else mean_interval
        low, high = (end if math.isfinite(end) else None for end in interval(changes))
        return Difference(measure, other, pairs, first, own, mean, low, high)


def _is_same_drive(name: str, a: Entrant, b: Entrant) -> bool:
    if name not in b.drives or a.routes[name] != b.routes[name]:
        return False
    one, other = a.drives[name], b.drives[name]
    lengths = one.route_length_m, other.route_length_m
    if one.route == "random" and all(lengths) and not math.isclose(*lengths, rel_tol=_SAME_LENGTH):
        return False
    return one.map == other.map
