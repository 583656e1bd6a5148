"""Checked access to an OpenDRIVE element's attributes."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np

from carla_agent._core.arrays import Floats, Ints

_LARGEST = 1e9  # far beyond any coordinate, and far from overflow
_SAME_PLACE_M = 1e-3


class MalformedError(ValueError):
    """A fault in the document, and the element that has it if there is one."""

    def __init__(self, problem: str, element: Element | None = None) -> None:
        super().__init__(problem)
        self.element = element


@contextmanager
def inside(place: str, element: Element) -> Iterator[None]:
    """Adds the place to the message of a fault."""
    try:
        yield
    except MalformedError as error:
        innermost = element if error.element is None else error.element
        raise MalformedError(f"{place}: {error}", innermost) from None


def text(element: Element, name: str) -> str:
    value = element.get(name, "").strip()
    if not value:
        raise MalformedError(f"<{element.tag}> has no {name}", element)
    return value


def number(element: Element, name: str, default: float | None = None) -> float:
    if default is not None and name not in element.attrib:
        return default
    return coefficient(element, name, 1.0)


def coefficient(element: Element, name: str, largest_factor: float) -> float:
    """A number that is only ever multiplied by up to `largest_factor`.

    The product is what must be usable: on a record a micrometre long, 1e18 is ordinary.
    """
    written = text(element, name)
    try:
        value = float(written)
    except ValueError:
        value = math.nan
    if not abs(value) * largest_factor < _LARGEST:
        cause = "has a decimal comma" if "," in written else "is not a usable number"
        raise MalformedError(f'<{element.tag}> {name}="{written[:30]}" {cause}', element)
    return value


def cubic(element: Element, reach: float, suffix: str = "") -> list[float]:
    """The coefficients a, b, c and d of a polynomial that holds from 0 to `reach`."""
    return [coefficient(element, name + suffix, reach**power) for power, name in enumerate("abcd")]


def integer(element: Element, name: str) -> int:
    value = number(element, name)
    if not value.is_integer():
        raise MalformedError(f'<{element.tag}> {name}="{value}" is not a whole number', element)
    return int(value)


def child(element: Element, tag: str) -> Element:
    found = element.find(tag)
    if found is None:
        raise MalformedError(f"<{element.tag}> has no <{tag}>", element)
    return found


def in_order(elements: Iterable[Element], start: str) -> list[Element]:
    """Records that follow each other along a road."""
    return sorted(elements, key=lambda element: number(element, start))


@dataclass(frozen=True, eq=False)
class Cubics:
    """A function of the road's s, made of cubic polynomials. Zero if there are none."""

    records: Floats  # (N, 6): the s where each starts, its length, then a, b, c, d

    @classmethod
    def read(
        cls,
        elements: Iterable[Element],
        start: str,
        origin: float,
        end: float,
        before: float | None = None,
    ) -> "Cubics":
        """From records whose attribute `start` counts from s = `origin`, up to s = `end`.

        Up to the first record the value is `before`, or else that record's first.
        """
        ordered = in_order(elements, start)
        bounds = [*(origin + number(element, start) for element in ordered), end]
        lengths = [max(min(after, end) - s, 0.0) for s, after in pairwise(bounds)]
        rows = [
            (s, own, *cubic(e, own)) for s, own, e in zip(bounds, lengths, ordered, strict=False)
        ]
        if rows and before is not None and bounds[0] > origin + _SAME_PLACE_M:
            rows.insert(0, (origin, 0.0, before, 0.0, 0.0, 0.0))
        return cls(np.array(rows).reshape(-1, 6))

    def __call__(self, s: Floats) -> Floats:
        if not len(self.records):
            return np.zeros_like(s)
        start, length, a, b, c, d = self.records[record_at(self.records[:, 0], s)].T
        past = np.minimum(np.maximum(s - start, 0.0), length)
        values: Floats = a + past * (b + past * (c + past * d))
        return values


def record_at(starts: Floats, s: Floats) -> Ints:
    """Which of the records that begin at `starts` holds at each s."""
    return np.maximum(np.searchsorted(starts, s, side="right") - 1, 0)
