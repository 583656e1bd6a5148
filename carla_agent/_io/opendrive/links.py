"""Joins the pieces of lanes into a graph with as few and as long lanelets as it can."""

from itertools import product

from carla_agent._io.opendrive.document import END, START, Document
from carla_agent._io.opendrive.fairing import fair
from carla_agent._io.opendrive.joints import SHORTEST_M, chained, close_gaps, join, leads_back
from carla_agent._io.opendrive.pieces import Beside, Piece, cut
from carla_agent._io.opendrive.remarks import Remarks
from carla_agent._io.opendrive.speed_signs import UNSIGNED_LIMIT_MPS, limit_by_signs

DEFAULT_LIMIT_MPS = 50 / 3.6  # where the map gives none


def linked_pieces(document: Document, sign_limits: bool, remarks: Remarks) -> list[Piece]:
    """All driving lanes, with successors that join and a speed limit each."""
    roads = document.roads.values()
    by_signs = sign_limits and any(road.speed_signs for road in roads)
    lanes = {}
    for road in roads:
        with remarks.leaving_out_if_broken(f"road {road.id[:40]}"):
            lanes[road] = [cut(road, section, by_signs) for section in road.sections]
    sections = (section for own in lanes.values() for section in own)
    pieces = [piece for section in sections for own in section.values() for piece in own]
    pieces += join(document, lanes, remarks)
    pieces = _without_stubs(pieces, document, remarks)
    if by_signs:
        for piece in pieces:
            piece.limit = UNSIGNED_LIMIT_MPS
    else:
        _inherit_limits(pieces)
    limit_by_signs(pieces, with_scenery=by_signs)
    pieces = _merged(_without_slivers(_merged(pieces), remarks))
    fair(pieces, remarks)
    close_gaps(pieces)
    return pieces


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


def _without_stubs(pieces: list[Piece], document: Document, remarks: Remarks) -> list[Piece]:
    """Drop a junction's ways from and to roads that cars don't use, such as cycle paths."""

    def is_stub(piece: Piece) -> bool:
        road, flow, _, _ = piece.spans[0]
        if (
            not road.junction
            or piece.narrow
            or any(b.same_direction for b in piece.beside.values())
        ):
            return False
        ends = (START, END) if flow.along_s else (END, START)
        return any(
            not others and (link := road.links[end]) and link.id in document.roads
            for others, end in zip((piece.predecessors, piece.successors), ends, strict=True)
        )

    dropped: set[Piece] = set()
    while stubs := [piece for piece in pieces if piece not in dropped and is_stub(piece)]:
        for piece in stubs:
            _unlink(piece)
            dropped.add(piece)
            if piece.length >= SHORTEST_M:
                remark = "A junction's lane that joins no driving lane at one end is left out"
                remarks.add(remark, piece.name)
    return _without(pieces, dropped)


def _without_slivers(pieces: list[Piece], remarks: Remarks) -> list[Piece]:
    """Drop what is too short or too thin to have a direction; the lanes around it join."""
    dropped = set()
    for piece in pieces:
        thin, is_backward = piece.points[:, 3].max() < 0.1, leads_back(piece)
        if thin or is_backward or piece.length < SHORTEST_M:
            dropped.add(piece)
            before, after = _unlink(piece)
            if is_backward:
                remarks.add("A junction's lane runs backwards, and is skipped", piece.name)
            if not thin:
                _bridge(before, piece, after, with_points=not is_backward)
    return _without(pieces, dropped)


def _unlink(piece: Piece) -> tuple[list[Piece], list[Piece]]:
    """Take it out of the graph. Its predecessors and its successors."""
    before = [other for other in piece.predecessors if other is not piece]
    after = [other for other in piece.successors if other is not piece]
    for other in before:
        other.successors.remove(piece)
    for other in after:
        other.predecessors.remove(piece)
    piece.predecessors, piece.successors = [], []
    return before, after


def _without(pieces: list[Piece], dropped: set[Piece]) -> list[Piece]:
    for piece in pieces:
        piece.beside = {side: b for side, b in piece.beside.items() if b.piece not in dropped}
    return [piece for piece in pieces if piece not in dropped]


def _bridge(before: list[Piece], sliver: Piece, after: list[Piece], *, with_points: bool) -> None:
    """Link the pieces around a sliver, and give its signals and its points to one side."""
    goes_before = before and all(not other.successors for other in before)
    is_neck = len(before) > len(after) == 1 and not after[0].predecessors
    for other in before if goes_before and not is_neck else after:
        other.spans = other.spans + sliver.spans
    for other in (before if goes_before else after) if with_points else ():
        lines = (other.points, sliver.points) if goes_before else (sliver.points, other.points)
        other.points = chained(*lines)
    for first, second in product(before, after):
        first.lead_to(second)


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
    first.points = chained(first.points, second.points)
    first.spans = first.spans + second.spans
    first.successors = second.successors
    for successor in second.successors:
        successor.predecessors[successor.predecessors.index(second)] = first
