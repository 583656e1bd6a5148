"""The decision module as the paper states it: from an initial state to a goal set."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from carla_agent._behaviour.decision import RULES_DROPPED, Decision
from carla_agent._behaviour.ladder import Rung, in_a_pass
from carla_agent._behaviour.reasons import reason
from carla_agent._behaviour.to_goal.across_lanes import across_to, is_under
from carla_agent._behaviour.to_goal.guides import GoalGuides
from carla_agent._behaviour.to_goal.ladder import to_goal
from carla_agent._behaviour.to_goal.oncoming_lane import name_lanelets, paths_past
from carla_agent._core.arrays import Table
from carla_agent._core.observation import EgoState, Vehicle
from carla_agent._core.records import table
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach.algorithm import Corridor, find_corridor
from carla_agent._reach.goal import Goal, Span
from carla_agent._reach.laying import Ground
from carla_agent._reach.moves import length_for
from carla_agent._reach.neighbours import lay_lanes
from carla_agent._reach.problem import NO_LINES, Car, Changes, Move, Path, Problem, Region
from carla_agent._reach.result import Sets
from carla_agent._road.network import Place, RoadNetwork

_MOST_STARTS, _MOST_DETOURS, _MOST_DRIFTS = 3, 4, 4
_SPARE_CHANGES = 2  # beyond those that the goal needs: out to overtake, and back
_BEYOND_M = 30.0
_TIGHTEST_CURVATURE = 0.1  # [1/m]
_THINNEST = 1e-3  # a goal's positions and speeds need some width
_ON_LANE_M = 0.5  # how far outside a lanelet a start may lie


class GoalSearch:
    """`grip_mps2` is what the tyres hold, for goals that the settings' limits put out of reach."""

    def __init__(
        self, road: RoadNetwork, vehicle: Vehicle, settings: DecisionSettings, grip_mps2: float = 0
    ) -> None:
        self._road, self._vehicle, self._given = road, vehicle, (settings, float(grip_mps2))
        self._guides = GoalGuides(road)
        self._top_speed = float(road.tables.lanes["speed_limit"].max())
        self._road_length = float(road.tables.lanes["length"].sum())

    def decisions(
        self, ego: EgoState, others: Occupancies, goals: Sequence[Goal], lines: Any = NO_LINES
    ) -> Iterator[Decision]:
        """Corridors that reach one of `goals`, the best first. Each is computed when asked for.

        Last come those that cut across lanes, and then those that use an oncoming lane. `lines` is
        a table of `ClosedLine`.
        """
        regions, road = self._regions(goals, others.step_s), self._road
        is_anywhere = any(not goal.spans for goal in goals)
        guides = self._guides.towards(() if is_anywhere else {region.lanelet for region in regions})
        if not regions or not (starts := self._starts(ego, guides)):
            return
        steps, own = max(region.last_step for region in regions), starts[0]
        rungs = to_goal(*self._given, others.step_s, steps)
        limit = road.lanelets[own.lanelet].speed_limit
        car, others = Car.of(ego, self._vehicle), others.reaching(steps)
        given = others, rungs[0].limits, lines, table(Region, regions)
        problem = Problem(road.tables, guides, car, (), self._reach(car, rungs[-1]), *given)
        for rung in rungs:
            for posed, found in self._along_lanes(problem, starts, rung, rung is not rungs[0]):
                yield from _each(posed, rung.status, limit, found)
        for region in [region for region in regions if region.lanelet >= 0][:_MOST_DRIFTS]:
            if across := across_to(road, problem, own, region):
                for rung in rungs:
                    yield from _each(across._replace(limits=rung.limits), RULES_DROPPED, limit)
        for rung, path in itertools.product(rungs, paths_past(road, problem, own)):
            passing = problem._replace(paths=(path,), limits=in_a_pass(rung.limits))
            passes = _each(passing, RULES_DROPPED, limit)
            yield from (one for one in passes if name_lanelets(road, one.reference))

    def _along_lanes(
        self, problem: Problem, starts: list[Place], rung: Rung, may_leave_at_once: bool
    ) -> Iterator[tuple[Problem, Corridor | None]]:
        """For each way: with the fewest lane changes first, and more while that could cost less."""
        own, length, weight = starts[0], self._reach(problem.car, rung), rung.limits.weights.change
        detours = self._guides.detours(problem.guides, own.lanelet, own.position + length)
        for way in itertools.chain([problem.guides], itertools.islice(detours, _MOST_DETOURS)):
            needed = min(int(way["changes"][start.lanelet]) for start in starts)
            paths = tuple(Path(*start[:2], cost=abs(start.offset)) for start in starts)
            leaving = tuple(self._leaving(problem.car, own, way, rung)) if may_leave_at_once else ()
            more = problem._replace(guides=way, length=length, limits=rung.limits)
            more = more._replace(paths=paths + leaving, changes=Changes(0, needed + _SPARE_CHANGES))
            fewest = more._replace(changes=Changes(0, needed))
            fewest = fewest if needed else fewest._replace(paths=paths)
            found = find_corridor(fewest)
            could_gain = found.cost > (needed + 1.5) * weight
            if could_gain and lay_lanes(Ground.of(*more[:5]), more.changes).strips["changes"].any():
                yield more, None
            else:
                yield fewest, found

    def _leaving(self, car: Car, own: Place, guides: Table, rung: Rung) -> Iterator[Path]:
        """Paths that leave the lane at once. Unlike a later change, they need not be free on both
        lanes, and may meet the goal half-way."""
        lanelet, speeds = self._road.lanelets[own.lanelet], rung.limits.speeds
        for side in (lanelet.left, lanelet.right):
            leads_on = side and side.same_direction and guides["changes"][side.lanelet] >= 0
            if side and leads_on and (side.may_cross or speeds.speed_factor > 1.0):
                beside = self._road.project(side.lanelet, car.x, car.y)
                curvature = min(speeds.lateral / max(car.speed, 1.0) ** 2, _TIGHTEST_CURVATURE)
                move = Move(0.0, length_for(beside.offset, curvature))
                yield Path(*beside[:2], (move,), changes=1)

    def _reach(self, car: Car, rung: Rung) -> float:
        step_s, steps, accelerate = rung.limits.dynamics[:3]
        top = self._top_speed * rung.limits.speeds.speed_factor
        fastest = min(car.speed + accelerate * step_s * steps, top)
        return min(max(fastest, car.speed) * step_s * steps, 2 * self._road_length) + _BEYOND_M

    def _starts(self, ego: EgoState, guides: Table) -> list[Place]:
        """The lanelets that the car is on and that lead to the goal; else the nearest that does."""
        places = self._road.locate(ego.x, ego.y, ego.yaw)
        places = [place for place in places if guides["changes"][place.lanelet] >= 0]
        if len(places) < 2:
            return places
        under = [place for place in places if is_under(self._road, place, ego.x, ego.y, _ON_LANE_M)]
        return (under or places[:1])[:_MOST_STARTS]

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


def _each(
    problem: Problem, status: str, limit: float, cheapest: Corridor | None = None
) -> Iterator[Decision]:
    cheapest = cheapest or find_corridor(problem)
    costs = cheapest.costs
    for rank in range(len(costs)):
        found = find_corridor(problem, rank) if rank else cheapest
        words = reason(found.binding, problem.car.speed, problem.occupancies)
        outcome = found.reference, status, words, found.cost, (*costs[:rank], *costs[rank + 1 :])
        yield Decision(*outcome, found.lane_changes, limit, Sets(*found.sets))
