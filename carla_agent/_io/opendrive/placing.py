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
    lane: int
    piece: Piece

    def gap_to(self, s: float) -> float:
        """Negative inside [m]."""
        return max(self.start - s, s - self.end)


def placed(pieces: list[Piece]) -> Iterator[tuple[Road, Placement, PieceSpan]]:
    """Each placement, once for each lane that it governs."""
    roads: dict[Road, dict[Flow, list[PieceSpan]]] = {}
    for piece in pieces:
        for road, flow, start, end in piece.spans:
            span = PieceSpan(start, end, flow.lane, piece)
            roads.setdefault(road, {}).setdefault(flow, []).append(span)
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


def position_on(span: PieceSpan, road: Road, s: float) -> float:
    """How far along the span's piece the road's `s` lies [m]."""
    at = np.array([min(max(s, span.start), span.end)])
    section = next(
        own
        for own in road.sections
        if own.start <= span.start <= span.end <= own.end and span.lane in own.lanes
    )
    x, y, heading = road.plan_view(at)
    left, _ = section.spread(at, road.lane_offset(at))[span.lane]
    dx, dy = span.piece.points[:, 0] - x, span.piece.points[:, 1] - y
    distances = np.hypot(dx + left * np.sin(heading), dy - left * np.cos(heading))
    return float(span.piece.along[np.argmin(distances)])
