"""Finds the pieces of lanes that a light or a sign governs, and where on them it stands."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carla_agent._io.opendrive.document import Placement, Road
from carla_agent._io.opendrive.pieces import Piece

_BEYOND_THE_END_M = 1.0  # a signal this far past a lane's end still governs it


class PieceSpan(NamedTuple):
    """A stretch of a road's s that a piece covers."""

    start: float  # [m]
    end: float
    piece: Piece

    def gap_to(self, s: float) -> float:
        """Negative inside [m]."""
        return max(self.start - s, s - self.end)


class PiecesByRoad:
    """Pieces by the OpenDRIVE roads and lanes that they cover."""

    def __init__(self, pieces: list[Piece]) -> None:
        self.roads: dict[Road, dict[int, list[PieceSpan]]] = {}
        for piece in pieces:
            for road, lane, start, end in piece.spans:
                lanes = self.roads.setdefault(road, {})
                lanes.setdefault(lane, []).append(PieceSpan(start, end, piece))

    def governed(self, road: Road, placement: Placement) -> Iterator[PieceSpan]:
        """One for each lane that the placement names."""
        for lane, spans in self.roads[road].items():
            if road.governs(placement, lane):
                nearest = min(spans, key=lambda span: span.gap_to(placement.s))
                if nearest.gap_to(placement.s) < _BEYOND_THE_END_M:
                    yield nearest


def position_on(piece: Piece, road: Road, s: float) -> float:
    """How far along the piece the road's `s` lies [m]."""
    x, y, _ = road.plan_view(np.array([s]))
    return float(piece.along[np.argmin(np.hypot(piece.points[:, 0] - x, piece.points[:, 1] - y))])
