"""The kinds of way from one start to its goals. Each poses its problems for any rung."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

from carla_agent._behaviour.ladder import Rung, in_a_pass
from carla_agent._behaviour.to_goal.across_lanes import across_to, is_under
from carla_agent._behaviour.to_goal.guides import GoalGuides
from carla_agent._behaviour.to_goal.oncoming_lane import name_lanelets, paths_past
from carla_agent._core.arrays import Table
from carla_agent._reach.algorithm import Corridor, find_corridor
from carla_agent._reach.laying import Ground
from carla_agent._reach.moves import length_for
from carla_agent._reach.neighbours import lay_lanes
from carla_agent._reach.problem import Car, Changes, Move, Path, Problem, Region
from carla_agent._road.network import Place

Way = Callable[[Rung], Iterator[Corridor]]

_MOST_STARTS, _MOST_DETOURS, _MOST_DRIFTS = 3, 4, 4
_SPARE_CHANGES = 2  # beyond those that the goal needs: out to overtake, and back
_BEYOND_M = 30.0
_TIGHTEST_CURVATURE = 0.1  # [1/m]
_ON_LANE_M = 0.5  # how far outside a lanelet a start may lie


class Ways:
    """`problem` has the gentlest limits. Its paths and their length are filled in here."""

    def __init__(self, guides: GoalGuides, problem: Problem, hardest: Rung) -> None:
        self._road, self._guides, self._problem = guides.road, guides, problem
        self._hardest = hardest
        self.starts = self._starts()

    def along_lanes(self, rung: Rung) -> Iterator[Corridor]:
        """For each turn: with the fewest lane changes, or more where that could cost less."""
        problem, own, weight = self._posed(rung), self.starts[0], rung.limits.weights.change
        may_leave_at_once = rung.limits != self._problem.limits
        detours = self._guides.detours(problem.guides, own.lanelet, own.position + problem.length)
        for guides in itertools.chain([problem.guides], itertools.islice(detours, _MOST_DETOURS)):
            needed = min(int(guides["changes"][start.lanelet]) for start in self.starts)
            paths = tuple(Path(*start[:2], cost=abs(start.offset)) for start in self.starts)
            leaving = self._leaving(problem.car, own, guides, rung) if may_leave_at_once else ()
            changes = Changes(0, needed + _SPARE_CHANGES)
            more = problem._replace(guides=guides, paths=(*paths, *leaving), changes=changes)
            fewest = more._replace(changes=Changes(0, needed))
            fewest = fewest if needed else fewest._replace(paths=paths)
            found = find_corridor(fewest)
            could_gain = found.cost > (needed + 1.5) * weight
            if could_gain and lay_lanes(Ground.of(*more[:5]), more.changes).strips["changes"].any():
                yield from _each(more)
            else:
                yield from _each(fewest, found)

    def across_lanes(self, rung: Rung) -> Iterator[Corridor]:
        for drift in self._drifts:
            yield from _each(drift._replace(limits=rung.limits))

    def by_the_oncoming_lane(self, rung: Rung) -> Iterator[Corridor]:
        problem = self._posed(rung)._replace(limits=in_a_pass(rung.limits))
        for path in self._passes:
            passes = _each(problem._replace(paths=(path,)))
            yield from (one for one in passes if name_lanelets(self._road, one.reference))

    @functools.cached_property
    def _drifts(self) -> list[Problem]:
        goal = self._problem.goal
        regions = map(Region._make, goal[goal["lanelet"] >= 0][:_MOST_DRIFTS].tolist())
        found = (across_to(self._road, self._longest, self.starts[0], one) for one in regions)
        return [drift for drift in found if drift]

    @functools.cached_property
    def _passes(self) -> list[Path]:
        return list(paths_past(self._road, self._longest, self.starts[0]))

    @property
    def _longest(self) -> Problem:
        return self._posed(Rung(self._hardest.limits.but(speed_factor=math.inf)))

    def _posed(self, rung: Rung) -> Problem:
        """With paths as long as the car can drive."""
        step_s, steps, accelerate = rung.limits.dynamics[:3]
        lanes, speed = self._road.tables.lanes, self._problem.car.speed
        top = float(lanes["speed_limit"].max()) * rung.limits.speeds.speed_factor
        fastest = max(min(speed + accelerate * step_s * steps, top), speed)
        length = min(fastest * step_s * steps, 2 * float(lanes["length"].sum())) + _BEYOND_M
        return self._problem._replace(length=length, limits=rung.limits)

    def _leaving(self, car: Car, own: Place, guides: Table, rung: Rung) -> Iterator[Path]:
        """Paths that leave the lane at once. Unlike a later change, they need not be free on both
        lanes, and may meet the goal half-way."""
        lanelet, speeds = self._road.lanelets[own.lanelet], rung.limits.speeds
        for side in (lanelet.left, lanelet.right):
            leads_on = side and side.same_direction and guides["changes"][side.lanelet] >= 0
            if side and leads_on and side.may_cross:
                beside = self._road.project(side.lanelet, car.x, car.y)
                curvature = min(speeds.lateral / max(car.speed, 1.0) ** 2, _TIGHTEST_CURVATURE)
                move = Move(0.0, length_for(beside.offset, curvature))
                yield Path(*beside[:2], (move,), changes=1)

    def _starts(self) -> list[Place]:
        """The lanelets that the car is on and that lead to the goal; else the nearest that does."""
        car, changes = self._problem.car, self._problem.guides["changes"]
        places = self._road.locate(car.x, car.y, car.yaw)
        places = [place for place in places if changes[place.lanelet] >= 0]
        if len(places) < 2:
            return places
        under = [place for place in places if is_under(self._road, place, car.x, car.y, _ON_LANE_M)]
        return (under or places[:1])[:_MOST_STARTS]


def _each(problem: Problem, cheapest: Corridor | None = None) -> Iterator[Corridor]:
    cheapest = cheapest or find_corridor(problem)
    for rank in range(len(cheapest.costs)):
        yield find_corridor(problem, rank) if rank else cheapest
