"""Works out, for each pair of overlapping lanelets, how they meet."""

import math
from dataclasses import dataclass

import numpy as np

from carla_agent._road.conflicts import (
    BESIDE,
    CONFLICT,
    CROSS,
    DIVERGE,
    MERGE,
    MOVEMENT,
    TRUCKS,
    Conflicts,
)
from carla_agent._road.geometry import LIGHT, RoadTables
from carla_agent._road.overlaps import find_overlaps

_SIGN_REACH_M = 30.0  # a sign this far before a junction still governs it
_SAME_LANE_M = 6.0  # lanelets that follow each other this closely are one lane
_SIDE_BY_SIDE_M = 2.4  # between centre lines
_WIDEST_ROUNDABOUT_M = 70.0  # radius
_TOO_SHORT_TO_BEND_M = 6.0
_TAPER_M = 2.2  # what is never wider is the tip of a lane that opens or closes, and has no traffic


@dataclass(frozen=True)
class _Movement:
    """One way through a junction, however many lanelets it has; or one lanelet outside."""

    first: int
    before: frozenset[int]
    after: frozenset[int]
    start: tuple[float, float]
    heading: float  # at its start [rad]
    turn: float  # [rad]
    has_sign: bool
    roundabout: int


def find_conflicts(road: RoadTables) -> Conflicts:
    graph = _Graph(road)
    overlaps = find_overlaps(road)
    pairs = list(zip(overlaps["lanelet"].tolist(), overlaps["other"].tolist(), strict=True))
    number = {pair: index for index, pair in enumerate(pairs)}
    mirror = np.array([number[b, a] for a, b in pairs], np.int64)
    rows = np.zeros(len(pairs), CONFLICT)
    for name in ("lanelet", "other", "start", "end"):
        rows[name] = overlaps[name]
    rows["other_start"], rows["other_end"] = overlaps["start"][mirror], overlaps["end"][mirror]

    widest = 2 * np.maximum.reduceat(road.points["half_width"], road.lanes["first_point"])
    is_taper = ((widest < _TAPER_M) & (road.lanes["junction"] < 0)).tolist()
    kept = [
        index
        for index, (a, b) in enumerate(pairs)
        if not (is_taper[a] or is_taper[b] or graph.leads(a, b) or graph.leads(b, a))
    ]
    rows = rows[kept]
    movements = {lanelet: graph.movement(lanelet) for lanelet in set(rows["lanelet"].tolist())}
    meetings = [(movements[pairs[i][0]], movements[pairs[i][1]]) for i in kept]
    nearest: dict[tuple[int, int], float] = {}
    for (own, other), distance in zip(meetings, overlaps["nearest"][kept], strict=True):
        key = own.first, other.first
        nearest[key] = min(nearest.get(key, math.inf), distance)
    rows["kind"] = [
        _kind(own, other, nearest[own.first, other.first] > _SIDE_BY_SIDE_M or graph.beside(i, j))
        for (own, other), i, j in zip(meetings, rows["lanelet"], rows["other"], strict=True)
    ]
    facts = np.zeros(len(road.lanes), MOVEMENT)
    for lanelet, own in movements.items():
        facts[lanelet] = own.first, *own.start, own.heading, own.turn, own.roundabout, own.has_sign

    rows = rows[np.lexsort((rows["other"], rows["start"][:, TRUCKS], rows["lanelet"]))]
    first = np.searchsorted(rows["lanelet"], np.arange(len(road.lanes) + 1))
    return Conflicts(rows, first.astype(np.int64), facts)


def _kind(own: _Movement, other: _Movement, side_by_side: bool) -> int:
    if own.after & other.after:
        return MERGE
    if own.before & other.before:
        return DIVERGE
    return BESIDE if side_by_side else CROSS


class _Graph:
    """The lanelets' links as lists, which Python reads faster than tables."""

    def __init__(self, road: RoadTables) -> None:
        self._road, lanes, links = road, road.lanes, road.links.tolist()
        self._after, self._before = (
            [links[i : i + n] for i, n in lanes[[f"first_{name}", f"{name}_count"]].tolist()]
            for name in ("successor", "predecessor")
        )
        self._length, self._turn = lanes["length"].tolist(), lanes["turn"].tolist()
        self._junction = lanes["junction"].tolist()
        self._beside = np.where(lanes["same_direction"], lanes["neighbour"], -1).tolist()
        signs = np.sort(road.lines[road.lines["kind"] != LIGHT], order="position")
        self._last_sign = {lanelet: position for lanelet, position, _ in signs.tolist()}
        self._rings = self._find_rings(+1) | self._find_rings(-1)

    def beside(self, lanelet: int, other: int) -> bool:
        return other in self._beside[lanelet] or lanelet in self._beside[other]

    def leads(self, lanelet: int, other: int, within: float = _SAME_LANE_M) -> bool:
        return within > 0 and any(
            after == other or self.leads(after, other, within - self._length[after])
            for after in self._after[lanelet]
        )

    def movement(self, lanelet: int) -> _Movement:
        chain = [
            *reversed(self._chain(lanelet, self._before, self._after)),
            lanelet,
            *self._chain(lanelet, self._after, self._before),
        ]
        before = frozenset(self._before[chain[0]])
        start = self._road.points[self._road.lanes["first_point"][chain[0]]]
        return _Movement(
            first=chain[0],
            before=before,
            after=frozenset(self._after[chain[-1]]),
            start=(float(start["x"]), float(start["y"])),
            heading=math.atan2(start["sin"], start["cos"]),
            turn=sum(self._turn[part] for part in chain),
            has_sign=any(part in self._last_sign for part in chain)
            or any(self._sign_before(part, _SIGN_REACH_M) for part in before),
            roundabout=2 if lanelet in self._rings else int(bool(before & self._rings)),
        )

    def _chain(self, lanelet: int, onward: list[list[int]], back: list[list[int]]) -> list[int]:
        """The lanelets that go on from one inside its junction, with no branching."""
        chain = [lanelet]
        while self._junction[lanelet] >= 0 and len(onward[chain[-1]]) == 1:
            part = onward[chain[-1]][0]
            branches = len(back[part]) > 1 or part in chain
            if branches or self._junction[part] != self._junction[lanelet]:
                break
            chain.append(part)
        return chain[1:]

    def _sign_before(self, lanelet: int, within: float) -> bool:
        """Whether a sign stands near this lanelet's end, with no other junction in between."""
        if within <= 0 or self._junction[lanelet] >= 0:
            return False
        if lanelet in self._last_sign:
            return bool(self._length[lanelet] - self._last_sign[lanelet] <= within)
        before = self._before[lanelet]
        return len(before) == 1 and self._sign_before(before[0], within - self._length[lanelet])

    def _find_rings(self, sense: int) -> set[int]:
        """The lanelets on loops that bend one way all round."""
        ring = {
            lanelet
            for lanelet, (length, turn) in enumerate(zip(self._length, self._turn, strict=True))
            if length < _TOO_SHORT_TO_BEND_M or sense * turn * _WIDEST_ROUNDABOUT_M > length
        }
        while loose := {
            lanelet
            for lanelet in ring
            if ring.isdisjoint(self._before[lanelet]) or ring.isdisjoint(self._after[lanelet])
        }:
            ring -= loose
        return ring
