"""The route that follows a dense plan, by map matching (Viterbi's algorithm over lanelets).

CARLA's planners give a point every metre or two. Their plans jump sideways where they change lanes,
repeat points and step back, and in a junction a point lies on several lanelets. So a point may be
passed over at a price, and two matches are joined only by a way about as long as the plan's own.
"""

import heapq
import itertools
import logging
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from carla_agent._core.errors import InputError
from carla_agent._navigation.route import Route
from carla_agent._road.network import Place, Pose, RoadNetwork

_SPACING_M = 1.9  # points that are closer together add nothing
_MISS_COST_M = 6.0  # of passing a point over; a lane that fits worse is no match
_LATE_START_COST_M = 3 * _MISS_COST_M  # for each point before the start: the car is at the first
_METRES_PER_RADIAN = 2.0  # weighs a wrong heading against distance
_CHANGE_COST_M = 1.0
_DETOUR_COST = 0.2  # for each metre that a way is longer or shorter than the plan's step
_LONGEST_WAY, _LONGEST_WAY_SLACK_M = 1.6, 25.0  # between two matches, by the plan's own length
_KEPT_COST_M = 40 * _MISS_COST_M  # a match that costs this much more than the best is dropped
_MOST_KEPT = 8
_LOST_M = 20.0  # of the plan, which the route may leave out in one place without a word
_log = logging.getLogger("carla_agent")


class _Match(NamedTuple):
    """The best way to one lanelet, up to the point that was last matched to it."""

    cost: float  # without that of the points that were passed over since [m]
    point: int
    place: Place
    entered: tuple[int, ...]  # the lanelets since the match before
    length: float  # from the first match [m]
    before: "_Match | None"

    def cost_at(self, point: int) -> float:
        return self.cost + _MISS_COST_M * (point - self.point)


def route_along(road: RoadNetwork, plan: Iterable[Pose]) -> Route:
    """The route on the plan's own lanes. InputError if no two of its points are on a lane."""
    points, distances = _thinned(plan)
    kept: list[_Match] = []
    for index, point in enumerate(points):
        fits = _fits(road, point)
        found = [
            _Match(_LATE_START_COST_M * index + misfit, index, place, (place.lanelet,), 0.0, None)
            for place, misfit in fits.values()
        ]
        for match in kept:
            found += _onward(road, match, fits, index, distances[index] - distances[match.point])
        kept = _best([*kept, *found], index)
    matches = _unrolled(kept[0]) if kept else []
    if len(matches) < 2:
        raise InputError(
            f"The plan does not lead along the lanes of {road.name or 'the map'}. "
            "Give two or more waypoints of this map, in driving order."
        )
    first, last = matches[0], matches[-1]
    matched = [0, *(match.point for match in matches), len(points) - 1]
    gaps = (distances[b] - distances[a] for a, b in itertools.pairwise(matched) if b > a + 1)
    if (lost := max(gaps, default=0.0)) > _LOST_M:
        _log.warning("No lanes lead along %.0f m of the plan; the route leaves them out.", lost)
    lanelets = tuple(lanelet for match in matches for lanelet in match.entered)
    start, end = first.place.position, last.place.position
    return Route(lanelets, start, max(start, end) if len(lanelets) == 1 else end, last.length)


def _thinned(plan: Iterable[Pose]) -> tuple[list[Pose], list[float]]:
    """Points that lie apart, with both ends, and how far along the plan each is [m]."""
    given = list(plan)
    if not all(math.isfinite(sum(point)) for point in given):
        raise InputError("The plan has a point that is not finite.")
    points, distances = given[:1], [0.0]
    for number, point in enumerate(given[1:], 2):
        step = math.dist(point[:2], points[-1][:2])
        if step >= _SPACING_M or (number == len(given) and step > 0):
            points.append(point)
            distances.append(distances[-1] + step)
    return points, distances


def _fits(road: RoadNetwork, point: Pose) -> dict[int, tuple[Place, float]]:
    """By lanelet, the places that a point may mean, and how badly each fits [m]."""
    x, y, z, yaw = point
    fits = {}
    for place in road.locate(x, y, yaw, z) or road.locate(x, y, yaw):
        pose = road.pose(place.lanelet, place.position)
        askew = abs(math.remainder(pose.yaw - yaw, math.tau))
        misfit = math.hypot(pose.x - x, pose.y - y) + _METRES_PER_RADIAN * askew
        if misfit < _MISS_COST_M:
            fits[place.lanelet] = place, misfit
    return fits


def _onward(
    road: RoadNetwork, match: _Match, fits: dict[int, tuple[Place, float]], point: int, step: float
) -> Iterator[_Match]:
    """The matches of a point, `step` [m] further along the plan, that `match` leads to."""
    left = set(fits)
    for entered, start, changes in _ways(
        road, match.place, _LONGEST_WAY * step + _LONGEST_WAY_SLACK_M
    ):
        if not left:
            return
        lanelet = entered[-1] if entered else match.place.lanelet
        if lanelet in left:
            left.remove(lanelet)
            place, misfit = fits[lanelet]
            driven = start + place.position
            cost = misfit + _CHANGE_COST_M * changes + _DETOUR_COST * abs(driven - step)
            cost += match.cost_at(point - 1)
            yield _Match(cost, point, place, entered, match.length + driven, match)


def _ways(
    road: RoadNetwork, place: Place, longest: float
) -> Iterator[tuple[tuple[int, ...], float, int]]:
    """To each lanelet in reach: those entered, how far ahead it starts [m], and the lane changes.

    A way with fewer changes comes first. Markings don't count, since CARLA's plans cross any.
    """
    queue: list[tuple[int, float, tuple[int, ...], int]] = [(0, -place.position, (), place.lanelet)]
    seen = set()
    while queue:
        changes, start, entered, index = heapq.heappop(queue)
        if index in seen:
            continue
        seen.add(index)
        yield entered, start, changes
        lanelet, length = road.lanelets[index], road.length(index)
        for after in lanelet.successors if start + length <= longest else ():
            heapq.heappush(queue, (changes, start + length, (*entered, after), after))
        for side in (lanelet.left, lanelet.right):
            if side and side.same_direction:
                abeam = start if start > 0 else start * road.length(side.lanelet) / length
                heapq.heappush(queue, (changes + 1, abeam, (*entered, side.lanelet), side.lanelet))


def _best(matches: list[_Match], point: int) -> list[_Match]:
    """The cheapest few, one a lanelet, in order."""
    ranked = sorted(matches, key=lambda match: match.cost_at(point))
    by_lanelet: dict[int, _Match] = {}
    for match in ranked:
        if match.cost_at(point) <= ranked[0].cost_at(point) + _KEPT_COST_M:
            by_lanelet.setdefault(match.place.lanelet, match)
    return list(by_lanelet.values())[:_MOST_KEPT]


def _unrolled(last: _Match) -> list[_Match]:
    matches = [last]
    while matches[-1].before is not None:
        matches.append(matches[-1].before)
    return matches[::-1]
