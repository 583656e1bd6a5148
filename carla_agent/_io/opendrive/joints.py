"""Joins the pieces of lanes where the map says that they meet, and closes the gaps there."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._io.opendrive.document import END, START, Document, Flow, Road
from carla_agent._io.opendrive.pieces import SHORTEST_CUT_M, Piece, distances
from carla_agent._io.opendrive.remarks import Remarks

SHORTEST_M = 0.5  # of a piece that has a direction
_LONGEST_BACKWARD_M = 3.0  # between roads that overlap, exporters draw a way that leads back
_ORDINARY_GAP_M = 1.0  # a wider one is bridged only for a lane that has no other way on, or in
_WIDEST_GAP_M = 12.0
_SEAMLESS_M = 0.02
_BLEND_M, _BLEND_PER_GAP = 8.0, 6.0  # a gap is closed over the longer of these

SectionPieces = dict[Flow, list[Piece]]  # in the order of s


class _End(NamedTuple):
    """Where traffic enters a piece, or leaves it."""

    piece: Piece
    leaves: bool


class _Meeting(NamedTuple):
    """Some of `these` ends meet some of `those`. Files often name the wrong ones, so gaps pick."""

    these: list[_End]
    those: list[_End]
    is_declared: bool = True  # else only their roads are said to meet

    def pairs(self) -> list[tuple[Piece, Piece]]:
        """From a piece into the next."""
        pairs = (pair for pair in product(self.these, self.those) if pair[0][1] != pair[1][1])
        return [(a.piece, b.piece) if a.leaves else (b.piece, a.piece) for a, b in pairs]


def join(document: Document, lanes: dict[Road, list[SectionPieces]], remarks: Remarks) -> None:
    for section in (section for sections in lanes.values() for section in sections):
        for flow, own in section.items():
            for first, second in pairwise(own if flow.along_s else own[::-1]):
                _join_near(first, second)
    meetings = [(m.is_declared, m.pairs()) for m in _Links(document, lanes).meetings()]
    apart = [
        min(pairs, key=lambda pair: _gap(*pair))
        for is_declared, pairs in meetings
        if is_declared and pairs and not sum(_join_near(*pair) for pair in pairs)
    ]
    for first, second in (pair for is_declared, own in meetings if not is_declared for pair in own):
        is_loose = not first.successors or not second.predecessors
        if is_loose and not first.narrow and _join_near(first, second):
            remarks.add("Lanes that meet have no link, and are joined", first.name)
    for first, second in sorted(apart, key=lambda pair: _gap(*pair)):
        if first.narrow or second.narrow or (first.successors and second.predecessors):
            continue
        if _is_misdrawn(first, second):
            first.lead_to(second)
        elif _bridge(first, second):
            remarks.add("Linked lanes end over 1 m apart, and are bent to meet", first.name)
        else:
            remarks.add("Linked lanes are far apart or opposed, and are not joined", first.name)


class _Links:
    def __init__(self, document: Document, lanes: dict[Road, list[SectionPieces]]) -> None:
        self._document, self._lanes = document, lanes

    def meetings(self) -> Iterator[_Meeting]:
        for road, sections in self._lanes.items():
            for (index, section), end in product(enumerate(road.sections), (START, END)):
                for lane in dict.fromkeys(flow.lane for flow in section.flows):
                    own, others = _ends(sections[index], lane, end), section.lanes[lane].links[end]
                    for other in others:
                        yield _Meeting(own, self._beyond(road, index, end, other))
                    if not others:
                        yield _Meeting(own, self._beyond(road, index, end, None), is_declared=False)
        for incoming, connecting, pairs in self._document.connections:
            for source, target in pairs:
                yield _Meeting(self._openings(incoming, source), self._openings(connecting, target))
            if not pairs:
                ends = self._openings(incoming, None), self._openings(connecting, None)
                yield _Meeting(*ends, is_declared=False)

    def _beyond(self, road: Road, section: int, end: int, lane: int | None) -> list[_End]:
        beyond, link = section + (1 if end == END else -1), road.links[end]
        if 0 <= beyond < len(road.sections):
            return _ends(self._lanes[road][beyond], lane, 1 - end)
        return self._openings(link.id, lane) if link and link.kind == "road" else []

    def _openings(self, road_id: str, lane: int | None) -> list[_End]:
        """Where another road may meet a lane, or any lane: at its ends and its branchings."""
        road = self._document.roads.get(road_id)
        if not road or not (sections := self._lanes.get(road)):  # as in a part of a larger map
            return []
        ends = _ends(sections[0], lane, START) + _ends(sections[-1], lane, END)
        for s, section in product(road.branchings, sections):
            for flow, pieces in section.items():
                for piece, end in product(
                    pieces if lane in (None, flow.lane) else (), (START, END)
                ):
                    span = piece.spans[0]
                    if abs((span.start, span.end)[end] - s) <= SHORTEST_CUT_M:
                        ends.append(_End(piece, flow.along_s == (end == END)))
        return ends


def _ends(section: SectionPieces, lane: int | None, end: int) -> list[_End]:
    return [
        _End(pieces[-1 if end == END else 0], flow.along_s == (end == END))
        for flow, pieces in section.items()
        if lane in (None, flow.lane)
    ]


def _gap(first: Piece, second: Piece) -> float:
    return float(np.linalg.norm(first.points[-1, :3] - second.points[0, :3]))


def _reverses(first: Piece, second: Piece) -> bool:
    leaving = first.points[-1, :2] - first.points[-2, :2]
    entering = second.points[1, :2] - second.points[0, :2]
    return bool(leaving @ entering < 0) and min(first.length, second.length) >= SHORTEST_M


def leads_back(piece: Piece) -> bool:
    """Whether it is a junction's way between two lanes that overlap."""
    if not piece.junction or piece.length > _LONGEST_BACKWARD_M:
        return False
    way = piece.points[-1, :2] - piece.points[0, :2]
    ends = [own.points[-2:] for own in piece.predecessors] + [
        s.points[:2] for s in piece.successors
    ]
    return bool(ends) and all(way @ (end[1, :2] - end[0, :2]) < 0 for end in ends)


def _join_near(first: Piece, second: Piece) -> bool:
    if _gap(first, second) > _ORDINARY_GAP_M or _reverses(first, second):
        return False
    if fits := first.narrow or not second.narrow:
        first.lead_to(second)
    return fits


def _is_misdrawn(first: Piece, second: Piece) -> bool:
    """Whether a junction's lane turns back on itself at a link. It is redrawn or skipped later."""
    in_junction = bool(first.junction or second.junction)
    return in_junction and _reverses(first, second) and _gap(first, second) < _WIDEST_GAP_M / 2


def _bridge(first: Piece, second: Piece) -> bool:
    """Join two pieces by bending one that meets nothing else there, if that is long enough."""
    gap = _gap(first, second)
    loose = [first] * (not first.successors) + [second] * (not second.predecessors)
    roomy = [piece for piece in loose if piece.length > gap]
    if gap > _WIDEST_GAP_M or _reverses(first, second) or not roomy:
        return False
    # A junction's lane has no neighbour to part from.
    bent = max(roomy, key=lambda p: (min(p.length, _BLEND_PER_GAP * gap), bool(p.junction)))
    _meet(first, second, bend_first=bent is first)
    first.lead_to(second)
    return True


def close_gaps(pieces: list[Piece]) -> None:
    for piece in pieces:
        for successor in piece.successors:
            if _gap(piece, successor) > _SEAMLESS_M:
                _meet(piece, successor, bend_first=len(successor.predecessors) > 1)


def _meet(first: Piece, second: Piece, *, bend_first: bool) -> None:
    gap = second.points[0, :3] - first.points[-1, :3]
    if bend_first:
        first.points = _shifted(first.points[::-1], gap)[::-1]
    else:
        second.points = _shifted(second.points, -gap)


def chained(first: Floats, second: Floats) -> Floats:
    """One line of two, with any step between them spread over the longer."""
    gap = second[0, :3] - first[-1, :3]
    if len(first) > len(second):
        first = _shifted(first[::-1], gap)[::-1]
    else:
        second = _shifted(second, -gap)
    return np.vstack([first, second[1:]])


def _shifted(points: Floats, by: Floats) -> Floats:
    """The line with its start moved, and the move fading out along it."""
    along, blend = distances(points), max(_BLEND_M, _BLEND_PER_GAP * float(np.linalg.norm(by)))
    share = np.clip(along / max(min(blend, along[-1]), 1e-9), 0.0, 1.0)
    moved = points.copy()
    moved[:, :3] += (0.5 + 0.5 * np.cos(np.pi * share))[:, None] * by
    return moved
