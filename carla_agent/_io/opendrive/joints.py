"""Joins the pieces of lanes where the map says that they meet, and closes the gaps there."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._io.opendrive.declared import Links, Meeting, SectionPieces
from carla_agent._io.opendrive.document import Document, Road
from carla_agent._io.opendrive.fairing import curve_between, room_between
from carla_agent._io.opendrive.pieces import Piece, distances
from carla_agent._io.opendrive.remarks import Remarks

SHORTEST_M = 0.5  # of a piece that has a direction
_LONGEST_BACKWARD_M = 3.0  # between roads that overlap, exporters draw a way that leads back
_ORDINARY_GAP_M = 1.0  # a wider one is bridged only for a lane that has no other way on, or in
_WIDEST_GAP_M = 12.0
_TURN_M, _LONGEST_TURN_M = 5.0, 40.0  # the least room for a lane that is drawn here, and the most
_SEAMLESS_M = 0.02
_BLEND_M, _BLEND_PER_GAP = 8.0, 6.0  # a gap is closed over the longer of these


def join(
    document: Document, lanes: dict[Road, list[SectionPieces]], remarks: Remarks
) -> list[Piece]:
    """Returns the pieces that it has to add."""
    for section in (section for sections in lanes.values() for section in sections):
        for flow, own in section.items():
            for first, second in pairwise(own if flow.along_s else own[::-1]):
                _join_near(first, second)
    meetings = Links(document, lanes).meetings()
    unmet = [own for own in meetings if not sum(_join_near(*pair) for pair in own.named)]
    for first, second in (pair for meeting in unmet for pair in meeting.any_lanes()):
        is_loose = not first.successors or not second.predecessors
        is_new = is_loose and second not in first.successors
        if is_new and not first.narrow and _join_near(first, second):
            remarks.add("Lanes that meet have no link, and are joined", first.name)
    apart = [
        min(own.named, key=lambda pair: _gap(*pair))
        for own in unmet
        if own.named and not own.virtual_junction
    ]
    for first, second in sorted(apart, key=lambda pair: _gap(*pair)):
        if first.narrow or second.narrow or (first.successors and second.predecessors):
            continue
        if _is_misdrawn(first, second):
            first.lead_to(second)
        elif _bridge(first, second):
            remarks.add("Linked lanes end over 1 m apart, and are bent to meet", first.name)
        else:
            remarks.add("Linked lanes are far apart or opposed, and are not joined", first.name)
    return [piece for own in unmet if own.virtual_junction for piece in _drawn(own, remarks)]


def _drawn(meeting: Meeting, remarks: Remarks) -> Iterator[Piece]:
    """A lane for a virtual connection whose roads don't meet."""
    pairs = meeting.named or meeting.any_lanes()
    roomy = [
        pair for pair in pairs if _TURN_M <= room_between(*pair) <= _gap(*pair) <= _LONGEST_TURN_M
    ]
    if pairs and not any(second in first.successors for first, second in pairs):
        first, second = min(roomy or pairs, key=lambda pair: _gap(*pair))
        if not roomy:
            remarks.add("A virtual connection leaves no room to turn, and is left out", first.name)
            return
        span = first.spans[0]
        road = replace(span.road, junction=meeting.virtual_junction, placements=[])
        piece = Piece([span._replace(road=road)], curve_between(first, second), None, narrow=False)
        first.lead_to(piece)
        piece.lead_to(second)
        yield piece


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
    ends = [before.points[-2:] for before in piece.predecessors]
    ends += [after.points[:2] for after in piece.successors]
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
    blend = _BLEND_M + _BLEND_PER_GAP * gap

    def suitability(piece: Piece) -> tuple[bool, float, str]:
        # A road's lanes have others beside them, so they bend only if they must, and all together.
        may_bend_alone = bool(piece.junction) and piece.length > 2 * gap
        return may_bend_alone, round(min(piece.length / blend, 1.0), 1), piece.spans[0].road.id

    bent = max(roomy, key=suitability)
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
