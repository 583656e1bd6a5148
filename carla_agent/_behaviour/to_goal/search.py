"""The decision module as the paper states it: from an initial state to a goal set."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from carla_agent._behaviour.decision import RULES_DROPPED, Decision
from carla_agent._behaviour.ladder import Rung
from carla_agent._behaviour.reasons import reason
from carla_agent._behaviour.to_goal.guides import GoalGuides
from carla_agent._behaviour.to_goal.ladder import to_goal
from carla_agent._behaviour.to_goal.speeding import speeding
from carla_agent._behaviour.to_goal.ways import Way, Ways
from carla_agent._core.observation import EgoState, Vehicle
from carla_agent._core.records import table
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach.algorithm import Corridor
from carla_agent._reach.goal import Goal, Span
from carla_agent._reach.problem import NO_LINES, Car, Problem, Region
from carla_agent._reach.result import Sets
from carla_agent._road.lanelet import Neighbour
from carla_agent._road.network import RoadNetwork

_THINNEST = 1e-3  # a goal's positions and speeds need some width


class GoalSearch:
    """`grip_mps2` is what the tyres hold, for goals that the settings' limits put out of reach."""

    def __init__(
        self, road: RoadNetwork, vehicle: Vehicle, settings: DecisionSettings, grip_mps2: float = 0
    ) -> None:
        self._road, self._vehicle, self._given = road, vehicle, (settings, float(grip_mps2))
        self._guides = GoalGuides(road)

    def decisions(
        self, ego: EgoState, others: Occupancies, goals: Sequence[Goal], lines: Any = NO_LINES
    ) -> Iterator[Decision]:
        """Corridors that reach one of `goals`, the best first. Each is computed when asked for.

        `lines` is a table of `ClosedLine`, and they always hold.
        """
        if not (regions := self._regions(goals, others.step_s)):
            return
        steps = max(region.last_step for region in regions)
        rungs = to_goal(*self._given, others.step_s, steps)
        is_anywhere = any(not goal.spans for goal in goals)
        lanelets = () if is_anywhere else {region.lanelet for region in regions}
        car, others = Car.of(ego, self._vehicle), others.reaching(steps)
        given = car, (), 0.0, others, rungs[0].limits, lines, table(Region, regions)

        def ways_on(guides: GoalGuides) -> Ways:
            problem = Problem(guides.road.tables, guides.towards(lanelets), *given)
            return Ways(guides, problem, rungs[-1])

        ways = ways_on(self._guides)
        for corridor, status in self._by_lawfulness(ways, ways_on, rungs):
            costs, words = corridor.costs, reason(corridor.binding, car.speed, others)
            del costs[int(np.argmin(abs(np.array(costs) - corridor.cost)))]
            own = ways.starts[0].lanelet if ways.starts else corridor.reference["lanelet"][0]
            limit = self._road.lanelets[own].speed_limit
            outcome = corridor.reference, status, words, corridor.cost, tuple(costs)
            yield Decision(*outcome, corridor.lane_changes, limit, Sets(*corridor.sets))

    def _by_lawfulness(
        self, ways: Ways, ways_on: Callable[[GoalGuides], Ways], rungs: list[Rung]
    ) -> Iterator[tuple[Corridor, str]]:
        """All comfort goes before any rule, and each rule goes alone before two go together."""
        unlawful: list[Way] = []
        if ways.starts:
            yield from _corridors(ways.along_lanes, rungs)
            yield from _corridors(ways.across_lanes, rungs, RULES_DROPPED)
            yield from _too_fast(ways.along_lanes, rungs)
            yield from _too_fast(ways.across_lanes, rungs)
            unlawful.append(ways.by_the_oncoming_lane)
        if self._unmarked and (unmarked := ways_on(self._unmarked)).starts:
            unlawful.insert(0, unmarked.along_lanes)
        for way in unlawful:
            yield from _corridors(way, rungs, RULES_DROPPED)
        for way in unlawful:
            yield from _too_fast(way, rungs)

    @functools.cached_property
    def _unmarked(self) -> GoalGuides | None:
        """For the same road with no solid lines between its lanes; None if it has none."""
        lanelets = self._road.lanelets
        sides = [side for one in lanelets for side in (one.left, one.right) if side]
        if all(side.may_cross or not side.same_direction for side in sides):
            return None
        opened = [replace(one, left=_open(one.left), right=_open(one.right)) for one in lanelets]
        return GoalGuides(RoadNetwork(opened, self._road.stop_lines))

    def _regions(self, goals: Sequence[Goal], step_s: float) -> list[Region]:
        rows = []
        for goal in goals:
            first = max(math.ceil(goal.time[0] / step_s - 1e-6), 1)
            last = math.floor(goal.time[1] / step_s + 1e-6)
            speeds = (goal.speed[0], max(goal.speed[1], goal.speed[0] + _THINNEST))
            spans = [(one.lanelet, *self._stretch(one), *speeds, *one.offset) for one in goal.spans]
            spans = spans or [(-1, -math.inf, math.inf, *speeds, -math.inf, math.inf)]
            rows += [Region(first, last, *span) for span in spans if first <= last]
        return rows

    def _stretch(self, span: Span) -> tuple[float, float]:
        """The part of a span where the lane has the goal's heading; all of it, if none has."""
        start, end = span.start, min(span.end, self._road.length(span.lanelet))
        if span.heading:
            points = self._road.points(span.lanelet)
            along = np.linspace(0.0, self._road.length(span.lanelet), len(points))
            turned = (np.arctan2(points["sin"], points["cos"]) - span.heading[0]) % math.tau
            fits = turned <= span.heading[1] - span.heading[0]
            fits &= (along > start - along[1]) & (along < end + along[1])
            if fits.any():
                start, end = np.clip(along[fits][[0, -1]], start, end)
        return start, max(end, start + _THINNEST)


def _open(side: Neighbour | None) -> Neighbour | None:
    return side and replace(side, may_cross=True)


def _corridors(way: Way, rungs: Iterable[Rung], status: str = "") -> Iterator[tuple[Corridor, str]]:
    return ((corridor, status or rung.status) for rung in rungs for corridor in way(rung))


def _too_fast(way: Way, rungs: list[Rung]) -> Iterator[tuple[Corridor, str]]:
    return _corridors(way, speeding(rungs, lambda rung: next(way(rung), None) is not None))
