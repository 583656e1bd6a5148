"""A road's reference line: lines, arcs, spirals and cubic curves, one after another."""

import cmath
import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Floats
from carla_agent._io.opendrive.attributes import (
    MalformedError,
    coefficient,
    cubic,
    in_order,
    number,
    record_at,
)
from carla_agent._io.opendrive.remarks import Remarks

# From distances along a curve that leaves the origin along u, to u, v and the heading.
Curve = Callable[[Floats], tuple[Floats, Floats, Floats]]

LONGEST_ROAD_M = 100e3
_TABLE_STEP_M = 0.1  # for the curves that have no closed form in their arc length
_LARGEST_MISMATCH_M = 1.0
_CORNER_RAD, _STEP_M = math.radians(1.0), 0.1  # where two records meet less well, they are blended
_LARGEST_STEP_M = 5.0
_INNER_RADIUS_M = 6.0  # that a rounded corner leaves for the innermost lane
_CUT_OFF_M = 0.3  # a corner is rounded further, until this much is cut off it


class _Corner(NamedTuple):
    """Where one record does not go on from the one before."""

    s: float
    step: complex  # [m]
    heading: float  # before it [rad]
    turn: float  # [rad]
    room: float  # half the shorter of the two records [m]
    reach: float = 0.0  # it is rounded over this much to either side [m]


class PlanView:
    """The <geometry> records of a road that is said to be `length` metres long."""

    def __init__(self, element: Element, length: float, remarks: Remarks) -> None:
        records = in_order(element.findall("geometry"), "s")
        if not records:
            raise MalformedError("<planView> has no <geometry>")
        fields = np.array(
            [[number(r, n) for n in ("s", "length", "x", "y", "hdg")] for r in records]
        )
        self._starts, lengths, self._origins = fields[:, 0], fields[:, 1], fields[:, 2:]
        if (lengths < 0).any() or lengths.sum() > 2 * LONGEST_ROAD_M:
            raise MalformedError("a <geometry> has a negative length, or one beyond any road's")
        ends = self._starts + lengths
        if np.abs(np.append(0.0, ends[:-1]) - self._starts).max() > _LARGEST_MISMATCH_M:
            remarks.add("The s of <geometry> records is taken from their lengths", element)
            self._starts, ends = np.cumsum(lengths) - lengths, np.cumsum(lengths)
        self.length = length
        if abs(ends[-1] - length) > _LARGEST_MISMATCH_M:
            remarks.add("A road and its geometry differ in length, and the shorter holds", element)
            self.length = min(length, max(float(ends[-1]), 0.0))
        self._records, self._lengths = records, lengths
        self._corners = list(self._find_corners(remarks))
        if self._corners:
            remarks.add("A road's line has corners or steps, which are rounded", element)

    @property
    def has_corners(self) -> bool:
        return bool(self._corners)

    def round_corners(self, outermost: float) -> None:
        """So that no lane folds back, up to `outermost` [m] from the line. The ends stay."""
        for index, corner in enumerate(self._corners):
            angle = max(abs(corner.turn), 1e-3)
            needed = max(angle * (outermost + _INNER_RADIUS_M) / 2, 4 * abs(corner.step))
            reach = max(needed, min(corner.room, 4 * _CUT_OFF_M / angle))
            reach = min(reach, corner.s, self.length - corner.s)
            self._corners[index] = corner._replace(reach=reach)

    def __call__(self, s: Floats) -> tuple[Floats, Floats, Floats]:
        """x, y [m] and the heading [rad] at each s."""
        place, heading = np.empty(len(s), complex), np.empty(len(s))
        which = record_at(self._starts, s)
        for index in np.unique(which):
            own = which == index
            place[own], heading[own] = self._on_record(index, s[own] - self._starts[index])
        for corner in self._corners:
            if (near := np.abs(s - corner.s) < corner.reach).any():
                # A running mean over twice the reach, as far as this corner changes it.
                past = s[near] - corner.s
                left = 1 - np.abs(past) / corner.reach
                share = np.where(past < 0, left, -left) / 2
                bend = cmath.rect(1, corner.heading) * (cmath.rect(1, corner.turn) - 1)
                place[near] += share * corner.step + bend * corner.reach * left**2 / 4
                heading[near] += share * corner.turn
        return place.real, place.imag, heading

    def _on_record(
        self, index: int, along: Floats, remarks: Remarks | None = None
    ) -> tuple[NDArray[np.complex128], Floats]:
        u, v, turned = _curve(self._records[index], self._lengths[index], remarks)(along)
        x, y, heading = self._origins[index]
        return complex(x, y) + (u + 1j * v) * cmath.rect(1, heading), heading + turned

    def _find_corners(self, remarks: Remarks) -> Iterator[_Corner]:
        before = None
        for index, (s, length) in enumerate(zip(self._starts, self._lengths, strict=True)):
            places, headings = self._on_record(index, np.array([0.0, length]), remarks)
            if length < _TABLE_STEP_M / 10:  # too short for its heading to mean anything
                continue
            if before and 0 < s < self.length:
                place, heading, length_before = before
                step, turn = places[0] - place, math.remainder(headings[0] - heading, math.tau)
                if (abs(turn) > _CORNER_RAD or abs(step) > _STEP_M) and abs(step) < _LARGEST_STEP_M:
                    yield _Corner(s, step, heading, turn, min(length, length_before) / 2)
            before = places[1], headings[1], length


def _curve(record: Element, length: float, remarks: Remarks | None) -> Curve:
    length = max(length, 1e-9)
    for shape in record:
        if shape.tag == "line":
            return partial(_arc, 0.0)
        if shape.tag == "arc":
            return partial(_arc, coefficient(shape, "curvature", length))
        if shape.tag in ("spiral", "poly3", "paramPoly3"):
            share = np.linspace(0.0, 1.0, math.ceil(length / _TABLE_STEP_M) + 8)
            if shape.tag == "paramPoly3":
                return _param_poly3(shape, share, length, remarks)
            table = (_spiral if shape.tag == "spiral" else _poly3)(shape, share, length)
            return partial(_by_arc_length, *table, _arc_lengths(*table[:2]))
    raise MalformedError("a <geometry> has no <line>, <arc>, <spiral>, <poly3> or <paramPoly3>")


def _arc(curvature: float, along: Floats) -> tuple[Floats, Floats, Floats]:
    turned = curvature * along
    chord = along * np.sinc(turned / math.tau)  # exact down to a straight line
    return chord * np.cos(turned / 2), chord * np.sin(turned / 2), turned


def _arc_lengths(u: Floats, v: Floats) -> Floats:
    return np.append(0.0, np.cumsum(np.hypot(np.diff(u), np.diff(v))))


def _by_arc_length(
    u: Floats, v: Floats, heading: Floats, known: Floats, along: Floats
) -> tuple[Floats, Floats, Floats]:
    return np.interp(along, known, u), np.interp(along, known, v), np.interp(along, known, heading)


def _spiral(shape: Element, share: Floats, length: float) -> tuple[Floats, Floats, Floats]:
    first, last = (coefficient(shape, name, length) for name in ("curvStart", "curvEnd"))
    heading = length * share * (first + share * (last - first) / 2)
    steps = length * np.diff(share) * np.exp(0.5j * (heading[1:] + heading[:-1]))
    points = np.append(0.0, np.cumsum(steps))
    return points.real, points.imag, heading


def _poly3(shape: Element, share: Floats, length: float) -> tuple[Floats, Floats, Floats]:
    v = np.polynomial.Polynomial(cubic(shape, length))
    u = share * length  # at least as far as the curve goes
    return u, v(u), np.arctan(v.deriv()(u))


def _param_poly3(shape: Element, share: Floats, length: float, remarks: Remarks | None) -> Curve:
    """Exporters disagree on what a missing pRange means, so the curve's length decides."""
    stated, other = (length, 1.0) if shape.get("pRange") == "arcLength" else (1.0, length)
    table = _param_table(shape, share * stated)
    if abs(table[3][-1] - length) > min(_LARGEST_MISMATCH_M, length / 10):
        with contextlib.suppress(MalformedError):
            tables = table, _param_table(shape, share * other)
            table = min(tables, key=lambda own: abs(own[3][-1] - length))
            if remarks and table is tables[1] and "pRange" in shape.attrib:
                remarks.add("A <paramPoly3> fits its length only with the other pRange", shape)
    u, v, heading, known = table
    if abs(known[-1] - length) > _LARGEST_MISMATCH_M and known[-1] > 0:
        known = known * length / known[-1]
        if remarks:
            remarks.add("A <paramPoly3> is not as long as it says, and is followed whole", shape)
    return partial(_by_arc_length, u, v, heading, known)


def _param_table(shape: Element, p: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """u, v, the heading and the arc length at each p."""
    u, v = (np.polynomial.Polynomial(cubic(shape, p[-1], axis)) for axis in "UV")
    p_inside = np.clip(p, p[-1] * 1e-9, p[-1] * (1 - 1e-9))  # a curve may come to rest at its ends
    heading = np.unwrap(np.arctan2(v.deriv()(p_inside), u.deriv()(p_inside)))
    return u(p), v(p), heading, _arc_lengths(u(p), v(p))
