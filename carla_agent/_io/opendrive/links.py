"""Joins the pieces of lanes into a graph with as few and as long lanelets as it can."""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._io.opendrive.document import END, START, Document, Road
from carla_agent._io.opendrive.pieces import Beside, Piece, cut, distances
from carla_agent._io.opendrive.speed_signs import limit_by_signs

DEFAULT_LIMIT_MPS = 50 / 3.6  # where the map gives none
_WIDEST_GAP_M = 1.0  # lanes whose ends are further apart do not join, whatever the map says
_SEAMLESS_M = 0.02
_BLEND_M = 8.0  # a gap is closed over this distance
_SHORTEST_M = 0.5

SectionLanes = dict[int, list[Piece]]


def linked_pieces(document: Document, sign_limits: bool) -> list[Piece]:
    """All driving lanes, with successors that join and a speed limit each."""
    roads = document.roads.values()
    by_signs = sign_limits and any(road.speed_signs for road in roads)
    lanes = {road: [cut(road, section, by_signs) for section in road.sections] for road in roads}
    pieces: list[Piece] = []
    for road, sections in lanes.items():
        for lane_id, own in (entry for section in sections for entry in section.items()):
            pieces += own
            for first, second in pairwise(own if road.runs_along_s(lane_id) else own[::-1]):
                _join(first, second)
    for one, other in _declared_links(document, lanes):
        _join_ends(one, other)
    if by_signs:
        limit_by_signs(pieces)
    else:
        _inherit_limits(pieces)
    pieces = _merged(_without_slivers(_merged(pieces)))
    _close_gaps(pieces)
    return pieces


LaneEnd = tuple[list[Piece] | None, int]  # a section's lane, if it is for driving, and START or END


def _declared_links(
    document: Document, lanes: dict[Road, list[SectionLanes]]
) -> Iterator[tuple[LaneEnd, LaneEnd]]:
    """Pairs of lane ends that may meet. Of another road both ends come, and geometry picks."""

    def both_ends(road_id: str, lane_id: int) -> list[LaneEnd]:
        if road_id not in document.roads:  # as in a map that was cut out of a larger one
            return []
        sections = lanes[document.roads[road_id]]
        return [(sections[0].get(lane_id), START), (sections[-1].get(lane_id), END)]

    for road, sections in lanes.items():
        for (index, section), end in product(enumerate(road.sections), (START, END)):
            beyond, link = index + (1 if end == END else -1), road.links[end]
            for lane_id, own in sections[index].items():
                for other in section.lanes[lane_id].links[end]:
                    if 0 <= beyond < len(sections):
                        yield (own, end), (sections[beyond].get(other), 1 - end)
                    elif link and link.kind == "road":
                        yield from product([(own, end)], both_ends(link.id, other))
    for incoming, connecting, pairs in document.connections:
        for source, target in pairs:
            yield from product(both_ends(incoming, source), both_ends(connecting, target))


def _join_ends(*ends: LaneEnd) -> None:
    """Join two lanes if traffic leaves one at its end there, and enters the other."""
    by_leaving = {}
    for lane, end in ends:
        if lane:
            piece = lane[-1 if end == END else 0]
            span = piece.spans[0]
            by_leaving[span.road.runs_along_s(span.lane) == (end == END)] = piece
    if len(by_leaving) == 2:
        _join(by_leaving[True], by_leaving[False])


def _join(first: Piece, second: Piece) -> None:
    gap = np.linalg.norm(first.points[-1, :3] - second.points[0, :3])
    leaving = first.points[-1, :2] - first.points[-2, :2]
    entering = second.points[1, :2] - second.points[0, :2]
    reverses = leaving @ entering < 0 and min(first.length, second.length) >= _SHORTEST_M
    if gap <= _WIDEST_GAP_M and not reverses and (first.narrow or not second.narrow):
        first.lead_to(second)


def _inherit_limits(pieces: list[Piece]) -> None:
    """A junction's lane without a limit gets the lower of those before and after it."""

    def nearest(piece: Piece, way: str) -> list[float]:
        limits, seen, frontier = [], {piece}, [piece]
        while frontier:
            for other in getattr(frontier.pop(), way):
                if other.limit or not other.junction:
                    limits.append(other.limit or DEFAULT_LIMIT_MPS)
                elif other not in seen:
                    seen.add(other)
                    frontier.append(other)
        return limits

    around = {
        piece: nearest(piece, "predecessors") + nearest(piece, "successors")
        if piece.junction
        else []
        for piece in pieces
        if piece.limit is None
    }
    for piece, limits in around.items():
        piece.limit = min(limits, default=DEFAULT_LIMIT_MPS)


def _without_slivers(pieces: list[Piece]) -> list[Piece]:
    """Drop what is too short or too thin to have a direction; the lanes around it join."""
    dropped = set()
    for piece in pieces:
        thin = piece.points[:, 3].max() < 0.1
        if thin or piece.length < _SHORTEST_M:
            dropped.add(piece)
            before = [other for other in piece.predecessors if other is not piece]
            after = [other for other in piece.successors if other is not piece]
            for other in before:
                other.successors.remove(piece)
            for other in after:
                other.predecessors.remove(piece)
            if not thin:
                _bridge(before, piece, after)
    for piece in pieces:
        piece.beside = {side: b for side, b in piece.beside.items() if b.piece not in dropped}
    return [piece for piece in pieces if piece not in dropped]


def _bridge(before: list[Piece], sliver: Piece, after: list[Piece]) -> None:
    """Link the pieces around a sliver, and give its points to one side."""
    only_way_on = all(not other.successors for other in before)
    for other in before if before and only_way_on else []:
        other.points = _chained(other.points, sliver.points)
        other.spans = other.spans + sliver.spans
    for other in [] if before and only_way_on else after:
        other.points = _chained(sliver.points, other.points)
    for first, second in product(before, after):
        first.lead_to(second)


def _chained(first: Floats, second: Floats) -> Floats:
    """One line of two, with any step between them spread over the longer."""
    gap = second[0, :3] - first[-1, :3]
    if len(first) > len(second):
        first = _shifted(first[::-1], gap)[::-1]
    else:
        second = _shifted(second, -gap)
    return np.vstack([first, second[1:]])


def _shifted(points: Floats, by: Floats) -> Floats:
    """The line with its start moved, and the move fading out along it."""
    along = distances(points)
    share = np.clip(along / max(min(_BLEND_M, along[-1]), 1e-9), 0.0, 1.0)
    moved = points.copy()
    moved[:, :3] += (0.5 + 0.5 * np.cos(np.pi * share))[:, None] * by
    return moved


def _close_gaps(pieces: list[Piece]) -> None:
    for piece in pieces:
        for successor in piece.successors:
            gap = successor.points[0, :3] - piece.points[-1, :3]
            if np.linalg.norm(gap) <= _SEAMLESS_M:
                continue
            if len(successor.predecessors) == 1:
                successor.points = _shifted(successor.points, -gap)
            else:
                piece.points = _shifted(piece.points[::-1], gap)[::-1]


def _merged(pieces: list[Piece]) -> list[Piece]:
    """Make one piece of two wherever nothing changes between them, across the road's width."""
    absorbed: set[Piece] = set()
    for piece in pieces:
        while piece not in absorbed and (seam := _seam_after(piece)):
            survivor = {second: first for first, second in seam.items()}
            for first, second in seam.items():
                _absorb(first, second)
                absorbed.add(second)
            for first in seam:
                first.beside = {
                    side: Beside(survivor.get(other, other), *rest)
                    for side, (other, *rest) in first.beside.items()
                }
    return [piece for piece in pieces if piece not in absorbed]


def _seam_after(piece: Piece) -> dict[Piece, Piece]:
    """Each lane's two pieces where `piece` ends, if all lanes there go on unchanged."""
    if len(piece.successors) != 1:
        return {}
    seam: dict[Piece, Piece] = {}
    pending = [(piece, piece.successors[0])]
    while pending:
        first, second = pending.pop()
        if first in seam:
            continue
        if not _goes_on_unchanged(first, second):
            return {}
        seam[first] = second
        for side, here in first.beside.items():
            pair = here.piece, second.beside[side].piece
            pending.append(pair if here.same_direction else pair[::-1])
    return {} if seam.keys() & seam.values() else seam


def _goes_on_unchanged(first: Piece, second: Piece) -> bool:
    def features(piece: Piece) -> object:
        sides = {side: beside[1:] for side, beside in piece.beside.items()}
        return piece.junction, piece.limit, piece.narrow, sides

    return (
        first.successors == [second]
        and second.predecessors == [first]
        and first not in second.successors  # a ring keeps two pieces
        and features(first) == features(second)
    )


def _absorb(first: Piece, second: Piece) -> None:
    first.points = _chained(first.points, second.points)
    first.spans = first.spans + second.spans
    first.successors = second.successors
    for successor in second.successors:
        successor.predecessors[successor.predecessors.index(second)] = first
