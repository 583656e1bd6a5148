"""The map's speed signs, and the limits that follow from them.

In CARLA a limit belongs to the car: it is that of the last sign passed. A lane can have only one,
so where ways merge it keeps that of the straightest way in, as a main road does past a slip road.
Among equally straight ways, the lowest holds.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from carla_agent._io.opendrive.document import Placement, Road
from carla_agent._io.opendrive.pieces import Piece, turn
from carla_agent._io.opendrive.placing import PiecesByRoad, PieceSpan, position_on
from carla_agent._road.lanelet import SpeedSign

UNSIGNED_LIMIT_MPS = 30 / 3.6  # of a car in CARLA that has passed no sign
_EQUALLY_STRAIGHT = math.radians(10)


def speed_signs(pieces: list[Piece]) -> list[SpeedSign]:
    """One for each lane that a sign governs. The pieces' indices are the lanelets' ids."""
    index = {piece: number for number, piece in enumerate(pieces)}
    return [
        SpeedSign(sign.signal, index[span.piece], position_on(span.piece, road, sign.s), limit)
        for road, sign, limit, span in _posted(pieces)
    ]


def limit_by_signs(pieces: list[Piece]) -> None:
    """Set the limits of linked pieces that were cut at the signs, and not yet merged."""
    at_start, at_end = _signs_at_ends(pieces)
    limits = dict(at_start)
    heirs: dict[Piece, list[tuple[Piece, bool]]] = defaultdict(list)  # and whether they follow it
    for piece in pieces:
        if piece not in at_start:
            before = _straightest_ways_in(piece)
            # A lane that opens is entered from the side.
            beside = [] if before else _lanes_beside(piece)
            for source in before + beside:
                heirs[source].append((piece, bool(before)))
            if not before and not beside:
                limits[piece] = UNSIGNED_LIMIT_MPS
    changed = [*limits, *at_end]
    while changed:
        piece = changed.pop()
        own = limits.get(piece, math.inf)
        for heir, follows in heirs[piece]:
            passed_on = at_end.get(piece, own) if follows else own
            if passed_on < limits.get(heir, math.inf):
                limits[heir] = passed_on
                changed.append(heir)
    for piece in pieces:
        piece.limit = limits.get(piece, UNSIGNED_LIMIT_MPS)


def _posted(pieces: list[Piece]) -> Iterator[tuple[Road, Placement, float, PieceSpan]]:
    index = PiecesByRoad(pieces)
    for road in index.roads:
        for sign, limit in road.speed_signs:
            for span in index.governed(road, sign):
                yield road, sign, limit, span


def _signs_at_ends(pieces: list[Piece]) -> tuple[dict[Piece, float], dict[Piece, float]]:
    """The limits posted where traffic enters a piece, and where it leaves one."""
    at_start: dict[Piece, float] = {}
    at_end: dict[Piece, float] = {}
    for road, sign, limit, (start, end, piece) in _posted(pieces):
        is_early = (sign.s < (start + end) / 2) == road.runs_along_s(piece.spans[0].lane)
        posted = at_start if is_early else at_end
        posted[piece] = min(limit, posted.get(piece, math.inf))
    return at_start, at_end


def _straightest_ways_in(piece: Piece) -> list[Piece]:
    ways = [way for way in piece.predecessors if not way.narrow]
    if len(ways) < 2:
        return ways
    turns = [abs(_turn_in_junction(way)) for way in ways]
    most = min(turns) + _EQUALLY_STRAIGHT
    return [way for way, own in zip(ways, turns, strict=True) if own <= most]


def _turn_in_junction(last: Piece) -> float:
    """The turn of the whole way through a junction that ends with this piece [rad]."""
    way = [last]
    while last.junction and len(way[-1].predecessors) == 1:
        before = way[-1].predecessors[0]
        if before.junction != last.junction or before in way:
            break
        way.append(before)
    return sum(map(turn, way))


def _lanes_beside(piece: Piece) -> list[Piece]:
    return [side.piece for side in piece.beside.values() if side.same_direction]
