"""Finds the pieces of lanes that a light or a sign governs, and where on them it stands."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carla_agent._io.opendrive.document import Flow, Placement, Road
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


def placed(pieces: list[Piece]) -> Iterator[tuple[Road, Placement, PieceSpan]]:
    """Each placement, once for each lane that it governs."""
    roads: dict[Road, dict[Flow, list[PieceSpan]]] = {}
    for piece in pieces:
        for road, flow, start, end in piece.spans:
            roads.setdefault(road, {}).setdefault(flow, []).append(PieceSpan(start, end, piece))
    for road, flows in roads.items():
        for placement in road.placements:
            s = min(max(placement.s, 0.0), road.plan_view.length)
            nearest = {f: min(spans, key=lambda span: span.gap_to(s)) for f, spans in flows.items()}
            there = [flow for flow, span in nearest.items() if span.gap_to(s) < _BEYOND_THE_END_M]
            for flow in _governed(placement, there):
                # Several pieces share what was too short to be one of its own.
                same = (span for span in flows[flow] if span[:2] == nearest[flow][:2])
                yield from ((road, placement, span) for span in same)


def _governed(placement: Placement, flows: list[Flow]) -> list[Flow]:
    """CARLA's orientations contradict the standard's, so one only tells two directions apart."""
    if placement.lanes:
        flows = [f for f in flows if any(low <= f.lane <= high for low, high in placement.lanes)]
        if len({flow.lane for flow in flows}) == len(flows):  # none is a two-way lane
            return flows
    facing = [flow for flow in flows if placement.orientation != ("-" if flow.along_s else "+")]
    # On a one-way road, a speed sign that faces the other way is meant for the road beside it.
    return facing if facing or placement.signal.kind == "speed" else flows


def position_on(piece: Piece, road: Road, s: float) -> float:
    """How far along the piece the road's `s` lies [m]."""
    x, y, _ = road.plan_view(np.array([min(max(s, 0.0), road.plan_view.length)]))
    return float(piece.along[np.argmin(np.hypot(piece.points[:, 0] - x, piece.points[:, 1] - y))])
