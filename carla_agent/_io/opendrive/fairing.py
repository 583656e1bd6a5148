"""Redraws a lane where it has a corner or a cusp, along it or where it meets the next."""

import math

import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._io.opendrive.pieces import Piece, distances
from carla_agent._io.opendrive.remarks import Remarks

_CORNER_RAD = math.radians(15)  # from one point to the next: a radius of a metre
_REACH_M, _REACH_M_PER_RAD, _LONGEST_REACH_M = 3.0, 6.0, 12.0  # to either side of a corner
_SHORTEST_STEP_M = 0.02  # a shorter one has no heading
_STEP_M = 0.25


def fair(pieces: list[Piece], remarks: Remarks) -> None:
    for piece in pieces:
        before, after = (
            _to_line_up_with(piece, own) for own in (piece.predecessors, piece.successors)
        )
        points = piece.points[np.append(True, np.diff(piece.along) > _SHORTEST_STEP_M)]
        if piece.narrow or len(points) < 2:
            continue
        steps = np.diff(points[:, 0] + 1j * points[:, 1])
        entering = _step(before.points[-2:]) if before else steps[0]
        leaving = _step(after.points[:2]) if after else steps[-1]
        ways = np.concatenate(
            [[entering], steps, [leaving]]
        )  # into each point, and out of the last
        if stretches := _round_corners(distances(points), np.abs(np.angle(ways[1:] / ways[:-1]))):
            points[0, :3] = (before.points[-1] if before else piece.points[0])[:3]
            points[-1, :3] = (after.points[0] if after else piece.points[-1])[:3]
            for first, last in reversed(stretches):
                curve = _curve(points[first], ways[first], points[last], ways[last + 1])
                points = np.vstack([points[:first], curve, points[last + 1 :]])
            piece.points = points
            remarks.add("A lane has a corner or a cusp, and is redrawn there", piece.name)


def curve_between(first: Piece, second: Piece) -> Floats:
    """Points from the end of one piece to the start of another."""
    leaving, arriving = _step(first.points[-2:]), _step(second.points[:2])
    return _curve(first.points[-1], leaving, second.points[0], arriving)


def room_between(first: Piece, second: Piece) -> float:
    """How far the second begins ahead of the first, along the one where that is less [m]."""
    chord = complex(*(second.points[0, :2] - first.points[-1, :2]))
    ways = _step(first.points[-2:]), _step(second.points[:2])
    return min((chord * way.conjugate()).real / abs(way) for way in ways)


def _to_line_up_with(piece: Piece, others: list[Piece]) -> Piece | None:
    """A junction's lane gives way to a road's, which has neighbours to stay beside."""
    return others[0] if len(others) == 1 and (piece.junction or not others[0].junction) else None


def _step(pair: Floats) -> complex:
    return complex(*(pair[1, :2] - pair[0, :2])) or 1.0


def _round_corners(along: Floats, turns: Floats) -> list[tuple[int, int]]:
    """The first and last point of each stretch that has corners."""
    bad = np.zeros(len(along) + 2, bool)
    for corner in np.flatnonzero(turns > _CORNER_RAD):
        reach = min(_REACH_M + _REACH_M_PER_RAD * turns[corner], _LONGEST_REACH_M)
        bad[1:-1] |= np.abs(along - along[corner]) <= reach
    edges = np.flatnonzero(np.diff(bad)).reshape(-1, 2).tolist()
    return [(first, end - 1) for first, end in edges if end - 1 > first]


def _curve(start: Floats, leaving: complex, end: Floats, arriving: complex) -> Floats:
    """A cubic Bézier curve, which is close to an arc wherever one fits."""
    a, d = complex(*start[:2]), complex(*end[:2])
    pull = abs(d - a) / (3 * math.cos(np.angle(arriving / leaving) / 4) ** 2)
    b, c = a + pull * leaving / abs(leaving), d - pull * arriving / abs(arriving)
    p = np.linspace(0.0, 1.0, math.ceil(3 * pull / _STEP_M) + 2)
    curve = (1 - p) ** 3 * a + 3 * p * (1 - p) * ((1 - p) * b + p * c) + p**3 * d
    return np.column_stack([curve.real, curve.imag, np.linspace(start[2:], end[2:], len(p))])
