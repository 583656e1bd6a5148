"""Gives the stretch in which two lanes meet outside a junction lanelets of its own.

Drivers take turns on a whole lanelet, so a long road that merges at its end must not be one.
"""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from carla_agent._road.conflicts import BESIDE, CARS, TRUCKS
from carla_agent._road.lanelet import Lanelet, Neighbour, SpeedSign, StopLine
from carla_agent._road.network import RoadNetwork

Posted = TypeVar("Posted", StopLine, SpeedSign)

_WORTH_A_LANELET_M = 30.0  # of lane that meets no other
_SHORTEST_PART_M = 8.0
_CLEAR_OF_A_MEETING_M = 10.0


def cut_at_meetings(road: RoadNetwork) -> RoadNetwork:
    """The same lanes. A lanelet that is cut keeps its id for its first part."""
    cuts: dict[int, list[float]] = defaultdict(list)
    for lanelet, position in _wanted_cuts(road):
        abreast = _abreast(road, lanelet, position)
        ends = {own: [0.0, road.length(own), *cuts.get(own, ())] for own in abreast}
        if all(
            abs(at - end) >= _SHORTEST_PART_M for own, at in abreast.items() for end in ends[own]
        ):
            for own, at in abreast.items():
                bisect.insort(cuts[own], at)
    return _cut(road, cuts) if cuts else road


def _wanted_cuts(road: RoadNetwork) -> Iterator[tuple[int, float]]:
    rows, first, _ = road.conflicts
    outside = road.tables.lanes["junction"][rows["lanelet"]] < 0
    for lanelet in np.unique(rows["lanelet"][outside & (rows["kind"] != BESIDE)]).tolist():
        own = rows[first[lanelet] : first[lanelet + 1]]
        own, length = own[own["kind"] != BESIDE], road.length(lanelet)
        sizes = np.arange(len(own)), np.where(np.isfinite(own["start"][:, CARS]), CARS, TRUCKS)
        starts, ends = own["start"][sizes], own["end"][sizes]
        meetings = zip(starts - _CLEAR_OF_A_MEETING_M, ends + _CLEAR_OF_A_MEETING_M, strict=True)
        free_from = 0.0
        for start, end in [*sorted(meetings), (length, length)]:
            if start - free_from >= _WORTH_A_LANELET_M:
                yield from ((lanelet, float(free_from)), (lanelet, float(start)))
            free_from = max(free_from, end)


def _abreast(road: RoadNetwork, lanelet: int, position: float) -> dict[int, float]:
    """The position on each lanelet across the road, since neighbours must end together."""
    found, waiting = {lanelet: position}, [lanelet]
    while waiting:
        own = waiting.pop()
        x, y, _, _ = road.pose(own, found[own])
        for side in (road.lanelets[own].left, road.lanelets[own].right):
            if side and side.lanelet not in found:
                found[side.lanelet] = road.project(side.lanelet, x, y).position
                waiting.append(side.lanelet)
    return found


def _cut(road: RoadNetwork, cuts: dict[int, list[float]]) -> RoadNetwork:
    new_ids = itertools.count(len(road.lanelets))
    ids = {own: [own, *itertools.islice(new_ids, len(at))] for own, at in cuts.items()}
    lanelets = dict(enumerate(road.lanelets))

    def beside(side: Neighbour | None, part: int) -> Neighbour | None:
        if not side:
            return None
        return replace(side, lanelet=ids[side.lanelet][part if side.same_direction else -1 - part])

    def moved(posted: Posted) -> Posted:
        if not (part := bisect.bisect_left(cuts.get(posted.lanelet, ()), posted.position)):
            return posted
        position = posted.position - cuts[posted.lanelet][part - 1]
        return replace(posted, lanelet=ids[posted.lanelet][part], position=position)

    for own, parts in ids.items():
        whole = road.lanelets[own]
        for part, (start, end) in enumerate(
            itertools.pairwise([0.0, *cuts[own], road.length(own)])
        ):
            lanelets[parts[part]] = replace(
                _stretch(whole, start, end),
                successors=tuple(parts[part + 1 : part + 2]) or whole.successors,
                left=beside(whole.left, part),
                right=beside(whole.right, part),
            )
    return RoadNetwork(
        [lanelets[own] for own in range(len(lanelets))],
        [moved(line) for line in road.stop_lines],
        name=road.name,
        pavements=road.pavements,
        speed_signs=[moved(sign) for sign in road.speed_signs],
        keeps_left=road.keeps_left,
        remarks=road.remarks,
    )


def _stretch(lanelet: Lanelet, start: float, end: float) -> Lanelet:
    centre = np.asarray(lanelet.centre, float)
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(centre[:, :2], axis=0).T)))
    at = np.concatenate([[start], along[(start < along) & (along < end)], [end]])
    width = np.interp(at, along, np.broadcast_to(np.asarray(lanelet.width, float), along.shape))
    points = np.column_stack([np.interp(at, along, column) for column in centre.T])
    return replace(lanelet, centre=points, width=width)
