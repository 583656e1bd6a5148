"""Smooth centre lines from coarse or noisy ones.

Scenarios draw a bend with a few straight pieces, and a recorded motorway with a trembling line.
Both have kinks that only a crawling car could follow. One smoothing spline over the
whole network removes them, also where lanelets meet, and stays close to the lines as drawn.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from carla_agent._core.arrays import Floats, Ints

SHIFT_M = 0.2  # about the most that a centre line is moved
_SPACING_M = 1.0
_WAVELENGTH_M = 6.0  # wiggles that are shorter than a few of these go
_JOINED_M = 0.5  # a successor that starts further away is smoothed by itself
_ROUNDS = 6


def smoothed(lines: Sequence[Floats], successors: Sequence[Sequence[int]]) -> list[Floats]:
    """Each (N, 2) line anew. Where lanes fork or merge, the straightest way takes no bend."""
    sampled = [_evenly_spaced(line) for line in lines]
    last = np.cumsum([len(line) for line in sampled]) - 1
    first = np.append(0, last[:-1] + 1)
    points = np.concatenate(sampled)
    before, after, leader = _chains(first, last, _joints(sampled, successors))

    bend = _second_derivative(points, before, after)
    tied = leader != np.arange(len(points))
    stiffness = sparse.diags(~tied * _WAVELENGTH_M**4) @ bend @ bend
    ties = _picking(leader, tied * 1.0)
    wanted = points[leader] - points - stiffness @ points
    weights = np.ones(len(points))
    for _ in range(_ROUNDS):
        shift = splu((sparse.diags(weights) + stiffness - ties).tocsc(), "NATURAL").solve(wanted)
        excess = np.where(tied, 0.0, np.hypot(*shift.T) / SHIFT_M)
        if excess.max() < 1.1:
            break
        weights *= np.maximum(excess, 1.0) ** 3  # hold on harder where the line strays
    return np.split(points + shift, first[1:])


def _evenly_spaced(line: Floats) -> Floats:
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
    at = np.linspace(0.0, along[-1], math.ceil(along[-1] / _SPACING_M) + 1)
    return np.column_stack([np.interp(at, along, column) for column in line.T])


def _joints(lines: Sequence[Floats], successors: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    """The pairs of a lanelet and a successor that touch, the straightest first."""
    reach = round(2 * _WAVELENGTH_M / _SPACING_M)
    ranked = []
    for one, line in enumerate(lines):
        arriving = complex(*(line[-1] - line[max(len(line) - reach, 0)]))
        for other in successors[one]:
            if math.dist(line[-1], lines[other][0]) < _JOINED_M:
                leaving = complex(*(lines[other][:reach][-1] - lines[other][0]))
                ranked.append((abs(np.angle(leaving * arriving.conjugate())), one, other))
    return [(one, other) for _, one, other in sorted(ranked)]


def _chains(first: Ints, last: Ints, joints: list[tuple[int, int]]) -> tuple[Ints, Ints, Ints]:
    """For each point the one before it and after it (-1 for none), and the one it stays with."""
    leader = np.arange(last[-1] + 1)
    before, after = leader - 1, leader + 1
    before[first], after[last] = -1, -1
    for one, other in joints:
        end, start = last[one], first[other]
        if after[end] < 0:
            after[end] = start + 1
            if before[start] >= 0:  # it merges into a straighter way
                leader[end] = start
        if before[start] < 0:
            before[start], leader[start] = end - 1, end
    return before, after, leader


def _second_derivative(points: Floats, before: Ints, after: Ints) -> Any:
    """As a sparse matrix, by divided differences; zero where the road ends."""
    inner = (before >= 0) & (after >= 0)
    back, on = (np.maximum(np.hypot(*(points[end] - points).T), 0.01) for end in (before, after))
    scale = inner * 2 / (back + on)
    ends = _picking(np.maximum(before, 0), scale / back) + _picking(
        np.maximum(after, 0), scale / on
    )
    return ends - sparse.diags(scale / back + scale / on)


def _picking(columns: Ints, values: Floats) -> Any:
    """The sparse matrix with one entry in each row."""
    size = len(columns)
    matrix = sparse.csr_matrix((values, columns, np.arange(size + 1)), (size, size), copy=True)
    matrix.eliminate_zeros()
    return matrix
