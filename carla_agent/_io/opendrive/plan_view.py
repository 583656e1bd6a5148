"""A road's reference line: lines, arcs, spirals and cubic curves, one after another."""

import math
from collections.abc import Callable
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._io.opendrive.attributes import (
    MalformedError,
    coefficient,
    cubic,
    in_order,
    number,
    record_at,
)

# From distances along a curve that leaves the origin along u, to u, v and the heading.
Curve = Callable[[Floats], tuple[Floats, Floats, Floats]]

_TABLE_STEP_M = 0.1  # for the curves that have no closed form in their arc length
_LARGEST_MISMATCH_M = 1.0


class PlanView:
    """The <geometry> records of a road that is `length` metres long."""

    def __init__(self, element: Element, length: float) -> None:
        records = in_order(element.findall("geometry"), "s")
        if not records:
            raise MalformedError("<planView> has no <geometry>")
        fields = np.array(
            [[number(r, n) for n in ("s", "length", "x", "y", "hdg")] for r in records]
        )
        self._starts, lengths, self._origins = fields[:, 0], fields[:, 1], fields[:, 2:]
        _check_coverage(self._starts, lengths, length)
        self._records = records
        self._lengths = lengths
        for record, own in zip(records, lengths, strict=True):
            _curve(record, min(own, _TABLE_STEP_M))  # reads, and so checks, its attributes

    def __call__(self, s: Floats) -> tuple[Floats, Floats, Floats]:
        """x, y [m] and the heading [rad] at each s."""
        x, y, heading = np.empty((3, len(s)))
        which = record_at(self._starts, s)
        for index in np.unique(which):
            own = which == index
            curve = _curve(self._records[index], self._lengths[index])
            u, v, turned = curve(s[own] - self._starts[index])
            x0, y0, heading0 = self._origins[index]
            cos, sin = math.cos(heading0), math.sin(heading0)
            x[own], y[own] = x0 + u * cos - v * sin, y0 + u * sin + v * cos
            heading[own] = heading0 + turned
        return x, y, heading


def _check_coverage(starts: Floats, lengths: Floats, length: float) -> None:
    if (lengths < 0).any():
        raise MalformedError("a <geometry> has a negative length")
    reached, wanted = np.append(0.0, starts + lengths), np.append(starts, length)
    worst = np.argmax(np.abs(reached - wanted))
    if abs(reached[worst] - wanted[worst]) > _LARGEST_MISMATCH_M:
        raise MalformedError(
            f"the <geometry> records do not add up to the road's length between "
            f"s = {reached[worst]:.6g} and s = {wanted[worst]:.6g}"
        )


def _curve(record: Element, length: float) -> Curve:
    length = max(length, 1e-9)
    for shape in record:
        if shape.tag == "line":
            return partial(_arc, 0.0)
        if shape.tag == "arc":
            return partial(_arc, coefficient(shape, "curvature", length))
        if shape.tag in _TABULATED:
            share = np.linspace(0.0, 1.0, math.ceil(length / _TABLE_STEP_M) + 8)
            return partial(_by_arc_length, *_TABULATED[shape.tag](shape, share, length))
    raise MalformedError("a <geometry> has no <line>, <arc>, <spiral>, <poly3> or <paramPoly3>")


def _arc(curvature: float, along: Floats) -> tuple[Floats, Floats, Floats]:
    turned = curvature * along
    chord = along * np.sinc(turned / math.tau)  # exact down to a straight line
    return chord * np.cos(turned / 2), chord * np.sin(turned / 2), turned


def _by_arc_length(
    u: Floats, v: Floats, heading: Floats, along: Floats
) -> tuple[Floats, Floats, Floats]:
    known = np.append(0.0, np.cumsum(np.hypot(np.diff(u), np.diff(v))))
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


def _param_poly3(shape: Element, share: Floats, length: float) -> tuple[Floats, Floats, Floats]:
    reach = length if shape.get("pRange") == "arcLength" else 1.0
    u, v = (np.polynomial.Polynomial(cubic(shape, reach, axis)) for axis in "UV")
    p = share * reach
    return u(p), v(p), np.unwrap(np.arctan2(v.deriv()(p), u.deriv()(p)))


_TABULATED = {"spiral": _spiral, "poly3": _poly3, "paramPoly3": _param_poly3}
