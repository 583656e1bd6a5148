"""The route's cost to go for each lane in a window ahead, counted in lane changes."""

import bisect
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from carla_agent._navigation.route import Route
from carla_agent._navigation.wrong_lanes import turns_across
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.network import RoadNetwork

WINDOW_M = 500.0  # beyond the end of the car's lanelet
_LEAST_ROOM_M = 15.0  # for one lane change
_BETWEEN_CHANGES_S = 3.0  # at the speed limit
_CRAMPED = 10  # a lane change with too little room costs as much as this many others
_WRONG_LANE = 3  # a turn across the lane beside as this many,
_BESIDE_THE_DESTINATION = 100  # and to end up in the wrong lane as this many
_LONGEST_BYPASS_M = 120.0
_SAME_LENGTH_M = 15.0  # a bypass is as long as the route to within this, and so no short cut
_WIDEST_ROAD_M = 25.0  # one that strays further is another street round the block


class Guide(NamedTuple):
    """A row of GUIDE, and where on the route it lies."""

    cost: float  # inf where the route is out of reach
    next: int = -1  # -1 for the straightest successor
    changes: int = 0
    side: int = LEFT
    deadline: float = math.inf
    destination: float = math.inf
    stage: int = 0
    start: float = 0.0  # the route's distance at this lanelet's start [m]
    end: float = 0.0  # and at its end [m]


_OUT_OF_REACH = Guide(math.inf, changes=-1)


class Stages:
    """A route as a row of stages: in each, the lanes side by side serve as one."""

    def __init__(self, road: RoadNetwork, route: Route) -> None:
        self._road, self._route, self._length = road, route, road.tables.lanes["length"]
        self.exits = [  # where in the route each stage is left
            index
            for index, (lanelet, after) in enumerate(itertools.pairwise((*route.lanelets, -1)))
            if after < 0 or after in road.lanelets[lanelet].successors
        ]
        self.lanelets = [route.lanelets[index] for index in self.exits]
        self.starts = [0.0, *itertools.accumulate(self._length[self.lanelets].tolist())]  # [m]
        self.destination = self.starts[-2] + route.end  # [m]

    def window(self, first: int) -> list[dict[int, Guide]]:
        """The guides by lanelet, for each stage from `first` to the window's end."""
        last = first
        while (
            last + 1 < len(self.lanelets) and self.starts[last] < self.starts[first + 1] + WINDOW_M
        ):
            last += 1
        guides: dict[int, dict[int, Guide]] = {}
        for stage in range(last, first - 1, -1):
            lanes = self._side_by_side(self.lanelets[stage])
            found = guides[stage] = {}
            for lanelet in lanes:
                guide = (
                    self._at_the_end(lanelet, stage)
                    if stage == last
                    else self._keeping_lane(lanelet, stage, guides)
                )
                start, end = self.starts[stage : stage + 2]
                found[lanelet] = guide._replace(stage=stage, start=start, end=end)
            for side, order in ((LEFT, lanes), (RIGHT, lanes[::-1])):
                for beside, lanelet in itertools.pairwise(order):
                    changing = self._changing_lane(lanelet, found[lanelet], side, found[beside])
                    if changing.cost < found[lanelet].cost:
                        found[lanelet] = changing
        return [guides[stage] for stage in range(first, last + 1)]

    def _side_by_side(self, lanelet: int) -> list[int]:
        """The lanes that run the way of this one, from left to right."""
        lanes = [lanelet]
        for side in (LEFT, RIGHT):
            lanes.reverse()
            while (beside := self._beside(lanes[-1], side)) >= 0 and beside not in lanes:
                lanes.append(beside)
        return lanes

    def _beside(self, lanelet: int, side: int, crossable: bool = False) -> int:
        own = self._road.lanelets[lanelet]
        beside = own.left if side == LEFT else own.right
        if beside and beside.same_direction and (beside.may_cross or not crossable):
            return beside.lanelet
        return -1

    def _at_the_end(self, lanelet: int, stage: int) -> Guide:
        if stage + 1 < len(self.lanelets):
            return Guide(0)
        goal = self.lanelets[stage]
        position = self._route.end * self._length[lanelet] / self._length[goal]
        return Guide(0 if lanelet == goal else _BESIDE_THE_DESTINATION, destination=position)

    def _keeping_lane(self, lanelet: int, stage: int, guides: dict[int, dict[int, Guide]]) -> Guide:
        """The best way on with no change on this lanelet. Bypasses get their guides too."""
        best, best_rank = _OUT_OF_REACH, (math.inf, -math.inf, 0)
        for successor in self._road.lanelets[lanelet].successors:
            onward = guides[stage + 1].get(successor)
            if onward is None:
                onward = self._bypass(successor, stage, 0.0, guides)
            off_route = int(successor != self.lanelets[stage + 1])
            if off_route and successor in turns_across(self._road):
                onward = onward._replace(cost=onward.cost + _WRONG_LANE)
            if (rank := (onward.cost, -onward.deadline, off_route)) < best_rank:
                best, best_rank = self._before(lanelet, successor, onward), rank
        return best

    def _bypass(
        self, lanelet: int, stage: int, driven: float, guides: dict[int, dict[int, Guide]]
    ) -> Guide:
        """A lane that runs with the route but is not marked as its neighbour, as in junctions."""
        driven += self._length[lanelet]
        best = _OUT_OF_REACH
        if driven > _LONGEST_BYPASS_M or self._apart(lanelet, stage, driven) > _WIDEST_ROAD_M:
            return best
        for successor in self._road.lanelets[lanelet].successors:
            rejoined = (guides[later].get(successor) for later in self._at(stage, driven, guides))
            onward = next(filter(None, rejoined), None)
            onward = onward or self._bypass(successor, stage, driven, guides)
            if onward.cost < best.cost:
                start = onward.start - self._length[lanelet]
                best = self._before(lanelet, successor, onward)
                best = best._replace(stage=stage, start=start, end=onward.start)
        if best.cost < math.inf:
            guides[stage].setdefault(lanelet, best)
        return best

    def _apart(self, lanelet: int, stage: int, driven: float) -> float:
        """From the end of `lanelet` to where the route is, `driven` after `stage` [m]."""
        distance = min(self.starts[stage + 1] + driven, self.starts[-1])
        later = bisect.bisect_left(self.starts, distance, stage + 1) - 1
        on_route = self._road.pose(self.lanelets[later], distance - self.starts[later])
        return math.dist(on_route[:2], self._road.pose(lanelet, self._length[lanelet])[:2])

    def _at(self, stage: int, driven: float, guides: dict[int, dict[int, Guide]]) -> Iterator[int]:
        """The stages that start about `driven` after the end of `stage`."""
        for later in itertools.takewhile(guides.__contains__, itertools.count(stage + 1)):
            surplus = self.starts[later] - self.starts[stage + 1] - driven
            if surplus > _SAME_LENGTH_M:
                return
            if surplus > -_SAME_LENGTH_M:
                yield later

    def _before(self, lanelet: int, successor: int, onward: Guide) -> Guide:
        deadline = self._length[lanelet] + onward.deadline
        return Guide(onward.cost, successor, onward.changes, onward.side, deadline)

    def _changing_lane(self, lanelet: int, own: Guide, side: int, target: Guide) -> Guide:
        beside = self._beside(lanelet, side, crossable=True)
        if beside < 0 or target.cost + 1 >= own.cost:
            return _OUT_OF_REACH
        length = self._length[lanelet]
        latest = target.deadline * length / self._length[beside]
        spacing = max(_BETWEEN_CHANGES_S * self._road.lanelets[lanelet].speed_limit, _LEAST_ROOM_M)
        deadline, cost = min(latest - spacing, length, own.destination), target.cost + 1
        if deadline <= 0 or not self._has_room(lanelet, side, _LEAST_ROOM_M - deadline):
            deadline = min(max(latest - _LEAST_ROOM_M, latest / 2), length, own.destination)
            cost += _CRAMPED
        return own._replace(cost=cost, changes=target.changes + 1, side=side, deadline=deadline)

    def _has_room(self, lanelet: int, side: int, needed: float) -> bool:
        """Whether the marking may be crossed for `needed` metres before this lanelet."""
        if needed <= 0:
            return True
        lane, links = self._road.tables.lanes[lanelet], self._road.tables.links
        return any(
            self._beside(before, side, crossable=True) >= 0
            and self._has_room(before, side, needed - self._length[before])
            for before in links[lane["first_predecessor"] :][: lane["predecessor_count"]].tolist()
        )
