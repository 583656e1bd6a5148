"""The map's speed signs, and the limits that follow from them.

In CARLA a limit belongs to the car: it is that of the last sign passed. A lane can have only one,
so where ways merge it keeps that of the straightest way in, as a main road does past a slip road.
Among equally straight ways, the lowest holds.
"""

import math
from collections import defaultdict

from carla_agent._io.opendrive.pieces import Piece, turn
from carla_agent._io.opendrive.placing import placed, position_on
from carla_agent._road.lanelet import SpeedSign

UNSIGNED_LIMIT_MPS = 30 / 3.6  # of a car in CARLA that has passed no sign
_EQUALLY_STRAIGHT = math.radians(10)


def speed_signs(pieces: list[Piece]) -> list[SpeedSign]:
    """One for each lane that a sign governs. The pieces' indices are the lanelets' ids."""
    index = {piece: number for number, piece in enumerate(pieces)}
    return [
        SpeedSign(signal.id, index[span.piece], position_on(span, road, s), signal.limit)
        for road, (signal, s, _, _), span in placed(pieces)
        if signal.limit
    ]


def limit_by_signs(pieces: list[Piece], *, with_scenery: bool) -> None:
    """Change the limits of linked pieces that were cut at the signs, and not yet merged.

    A sign holds until the next, or until the limit that the pieces came with changes.
    """
    at_start, at_end = _signs_at_ends(pieces, with_scenery)
    if not at_start and not at_end:
        return
    limits = dict(at_start)
    heirs: dict[Piece, list[tuple[Piece, bool]]] = defaultdict(list)  # and whether they follow it
    for piece in pieces:
        if piece not in at_start:
            before = _straightest_ways_in(piece)
            # A lane that opens is entered from the side.
            sources = [way for way in before or _lanes_beside(piece) if way.limit == piece.limit]
            for source in sources:
                heirs[source].append((piece, bool(before)))
            if not sources:
                limits[piece] = piece.limit or math.inf
    changed = [*limits, *at_end]
    while changed:
        piece = changed.pop()
        own = limits.get(piece, math.inf)
        for heir, follows in heirs[piece]:
            passed_on = at_end.get(piece, own) if follows else own
            if passed_on < limits.get(heir, math.inf):
                limits[heir] = passed_on
                changed.append(heir)
    for piece, limit in limits.items():
        piece.limit = limit


def _signs_at_ends(
    pieces: list[Piece], with_scenery: bool
) -> tuple[dict[Piece, float], dict[Piece, float]]:
    """The limits posted where traffic enters a piece, and where it leaves one."""
    at_start: dict[Piece, float] = {}
    at_end: dict[Piece, float] = {}
    for _, (signal, s, _, _), (start, end, _, piece) in placed(pieces):
        if signal.kind == "speed" and (with_scenery or not signal.is_scenery):
            is_early = (s < (start + end) / 2) == piece.spans[0].flow.along_s
            posted = at_start if is_early else at_end
            posted[piece] = min(
                signal.limit or piece.limit or math.inf, posted.get(piece, math.inf)
            )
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
