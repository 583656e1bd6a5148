"""The decision module as the paper states it: from an initial state to a goal set."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from carla_agent._behaviour import goal_ladder
from carla_agent._behaviour.both_ways import BothWays
from carla_agent._behaviour.goal_guides import GoalGuides
from carla_agent._behaviour.goal_swerve import is_under, lay_swerve_to
from carla_agent._behaviour.ladder import Rung
from carla_agent._behaviour.reasons import reason
from carla_agent._core.arrays import Row, Table
from carla_agent._core.observation import EgoState, Vehicle
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach import records
from carla_agent._reach.corridors import NO_HOLDS, Choice, Corridors, Found, Situation
from carla_agent._reach.goal import Goal, Span
from carla_agent._road.network import Place, RoadNetwork

_MOST_STRIPS, _MOST_STARTS, _MOST_DETOURS, _MOST_SWERVES = 16, 3, 4, 4
_SPARE_CHANGES = 2  # beyond those that the goal needs: out to overtake, and back
_BEYOND_M = 30.0
_TIGHTEST_CURVATURE = 0.1  # [1/m]
_THINNEST = 1e-3  # a goal's positions and speeds need some width
_ON_LANE_M = 0.5  # how far outside a lanelet a start may lie


class GoalSearch:
    """`grip_mps2` is what the tyres hold, for goals that the settings' limits put out of reach."""

    def __init__(
        self,
        road: RoadNetwork,
        vehicle: Vehicle,
        settings: DecisionSettings,
        grip_mps2: float = 0.0,
    ) -> None:
        self._road, self._vehicle = road, vehicle
        self._given = vehicle, settings, grip_mps2
        self._rungs = goal_ladder.to_goal(settings, grip_mps2)
        self._guides = GoalGuides(road)
        self._top_speed = float(road.tables.lanes["speed_limit"].max())
        self._road_length = float(road.tables.lanes["length"].sum())

    def choices(
        self,
        ego: EgoState,
        occupancies: Occupancies,
        goals: Sequence[Goal],
        holds: Table = NO_HOLDS,
    ) -> Iterator[Choice]:
        """Corridors that reach one of `goals`, the best first. Each is computed when asked for.

        Last come those that cut across lanes, and then those that use an oncoming lane.
        """
        yield from self._choices(ego, occupancies, goals, holds)
        both, own = BothWays(self._road), len(self._road.lanelets)
        if len(both.lanelets) > own:
            search = GoalSearch(RoadNetwork(both.lanelets), *self._given)
            for choice in search._choices(ego, occupancies, goals, both.with_twins(holds)):
                lanelets = choice.reference["lanelet"]
                if lanelets.max() >= own:
                    lanelets[:] = np.take(both.sources, lanelets)
                    yield choice._replace(status=goal_ladder.RULES_DROPPED)

    def _choices(
        self, ego: EgoState, occupancies: Occupancies, goals: Sequence[Goal], holds: Table
    ) -> Iterator[Choice]:
        regions = self._regions(goals, occupancies.step_s)
        if len(regions) == 0:
            return
        steps = int(regions["last_step"].max())
        is_anywhere = any(not goal.spans for goal in goals)
        guides = self._guides.towards(() if is_anywhere else set(regions["lanelet"].tolist()))
        if starts := self._starts(ego, guides):
            now = Situation(0.0, ego, starts[0], guides, occupancies.reaching(steps), holds)
            longest = self._reach(ego, steps * occupancies.step_s, self._rungs[-1])
            corridors = Corridors(self._road, self._vehicle, steps, longest, _MOST_STRIPS)
            yield from self._along_lanes(corridors, now, starts, regions, steps)
            yield from self._across_lanes(corridors, now, regions, steps)

    def _along_lanes(
        self, corridors: Corridors, now: Situation, starts: list[Place], regions: Table, steps: int
    ) -> Iterator[Choice]:
        own, step_s = now.place, now.occupancies.step_s
        for rung in self._rungs:
            length = self._reach(now.ego, steps * step_s, rung)
            detours = self._guides.detours(now.guides, own.lanelet, own.position + length)
            for way in itertools.chain([now.guides], itertools.islice(detours, _MOST_DETOURS)):
                corridors.begin(now._replace(guides=way))
                for start in starts:
                    corridors.start_on(
                        start.lanelet, start.position, length, cost=abs(start.offset)
                    )
                if rung is not self._rungs[0]:
                    self._start_changing(corridors, now.ego, own, way, length, rung)
                needed = min(int(way["changes"][start.lanelet]) for start in starts)
                found = self._search(corridors, rung.limits(step_s, steps), regions, needed)
                yield from _followed(corridors, found, rung.status)

    def _across_lanes(
        self, corridors: Corridors, now: Situation, regions: Table, steps: int
    ) -> Iterator[Choice]:
        step_s = now.occupancies.step_s
        length = self._reach(now.ego, steps * step_s, self._rungs[-1])
        for region in regions[regions["lanelet"] >= 0][:_MOST_SWERVES]:
            corridors.begin(now)
            goal = lay_swerve_to(self._road, corridors, now.place, region, length)
            for rung in self._rungs if goal is not None else ():
                found = corridors.search(rung.limits(step_s, steps), 0, goal)
                yield from _followed(corridors, found, goal_ladder.RULES_DROPPED)

    def _start_changing(
        self,
        corridors: Corridors,
        ego: EgoState,
        own: Place,
        guides: Table,
        length: float,
        rung: Rung,
    ) -> None:
        """Lay strips that leave the lane at once. Unlike a later change, they need not be free
        on both lanes, and may meet the goal half-way."""
        lanelet = self._road.lanelets[own.lanelet]
        for side in (lanelet.left, lanelet.right):
            if side and side.same_direction and guides["changes"][side.lanelet] >= 0:
                if not side.may_cross and rung.speed_factor == 1.0:
                    continue
                beside = self._road.project(side.lanelet, ego.x, ego.y)
                curvature = min(rung.lateral / max(ego.speed, 1.0) ** 2, _TIGHTEST_CURVATURE)
                swerve = (math.sqrt(6 * abs(beside.offset) / curvature), 0.0, 0.0, 0.0)
                corridors.start_on(
                    *beside[:2], length, changes=1, cost=rung.change_weight, swerve=swerve
                )

    def _search(
        self, corridors: Corridors, limits: Row, regions: Table, needed: int
    ) -> list[Found]:
        """With the fewest lane changes first, and with more while that could cost less."""
        found = corridors.search(limits, needed, regions)
        could_gain = not found or found[0].cost > (needed + 1.5) * limits["change_weight"]
        if could_gain and corridors.has_neighbours(needed + _SPARE_CHANGES):
            found = corridors.search(limits, needed + _SPARE_CHANGES, regions)
        return found

    def _reach(self, ego: EgoState, horizon_s: float, rung: Rung) -> float:
        fastest = min(ego.speed + rung.accelerate * horizon_s, self._top_speed * rung.speed_factor)
        return min(max(fastest, ego.speed) * horizon_s, 2 * self._road_length) + _BEYOND_M

    def _starts(self, ego: EgoState, guides: Table) -> list[Place]:
        """The lanelets that the car is on and that lead to the goal; else the nearest that does."""
        places = self._road.locate(ego.x, ego.y, ego.yaw)
        places = [place for place in places if guides["changes"][place.lanelet] >= 0]
        if len(places) < 2:
            return places
        under = [place for place in places if is_under(self._road, place, ego.x, ego.y, _ON_LANE_M)]
        return (under or places[:1])[:_MOST_STARTS]

    def _regions(self, goals: Sequence[Goal], step_s: float) -> Table:
        rows = []
        for goal in goals:
            first = max(math.ceil(goal.time[0] / step_s - 1e-6), 1)
            last = math.floor(goal.time[1] / step_s + 1e-6)
            speeds = (goal.speed[0], max(goal.speed[1], goal.speed[0] + _THINNEST))
            spans = [
                (span.lanelet, *self._stretch(span), *speeds, *span.offset) for span in goal.spans
            ]
            anywhere = (-1, -math.inf, math.inf, *speeds, -math.inf, math.inf)
            rows += [(first, last, *span) for span in spans or [anywhere] if first <= last]
        return np.array(rows, records.REGION)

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


def _followed(corridors: Corridors, found: list[Found], status: str) -> Iterator[Choice]:
    for corridor in found:
        reference = corridors.follow(corridor)
        words = reason(corridors.verdict.item(), reference["speed"][0])
        others = [other for other in found if other is not corridor]
        yield Choice(corridors, reference, status, words, [corridor, *others])
