"""What the colours and shapes mean."""

from collections.abc import Callable

import numpy as np

from carla_agent._core.observation import Kind, Light
from carla_agent._view import symbols, theme
from carla_agent._view.canvas import Canvas
from carla_agent._view.options import Options
from carla_agent._view.shapes import box

HEIGHT = 54
_SIZE = 13.5
_Swatch = Callable[[Canvas, complex], None]


def _patch(colour: theme.Colour) -> _Swatch:
    return lambda canvas, at: canvas.fill(box(at, 24, 12, 2), colour)


def _car(colour: theme.Colour, kind: Kind = Kind.CAR) -> _Swatch:
    return lambda canvas, at: symbols.road_user(canvas, kind, at, 1, 24 + 11j, colour)


def _occupancy(canvas: Canvas, at: complex) -> None:
    canvas.fill(box(at, 25, 13), theme.OCCUPANCY_EDGE)
    for index, colour in enumerate(theme.OCCUPANCY):
        canvas.fill(box(at + 3.9 * index, 23.4 - 7.8 * index, 11.4), colour)


def _route(canvas: Canvas, at: complex) -> None:
    canvas.fill(box(at, 24, 12, 2), theme.ROUTE)
    canvas.fill(box(at + 7, 10, 11, 2), theme.GOAL, theme.GOAL_EDGE)


def _reference(canvas: Canvas, at: complex) -> None:
    canvas.stroke([at - 12, at + 12], theme.REFERENCE, 2.4)


def _trajectory(canvas: Canvas, at: complex) -> None:
    canvas.discs(at + np.array([-9, 0, 9], complex), 2.9, theme.PAPER, theme.INK)


def _lamps(canvas: Canvas, at: complex) -> None:
    canvas.fill(box(at, 31, 14, 4), theme.INK)
    for place, light in ((-9.5, Light.RED), (0.0, Light.YELLOW), (9.5, Light.GREEN)):
        symbols.lamp(canvas, at + place, light, 3.7)


# Columns of up to two entries: the layer that hides it, its swatch and its name.
_COLUMNS = (
    (("", _car(theme.EGO), "Ego vehicle"), ("", _car(theme.OTHER), "Road user")),
    (("route", _route, "Route ahead, goal"), ("route", _patch(theme.DRIVEN), "Route driven")),
    (
        ("drivable", _patch(theme.DRIVABLE), "Drivable area"),
        ("corridor", _patch(theme.CORRIDOR), "Chosen corridor"),
    ),
    (("reference", _reference, "Reference"), ("trajectory", _trajectory, "Trajectory")),
    (
        ("occupancies", _occupancy, "Predicted occupancy"),
        ("", _car(theme.EMERGENCY, Kind.EMERGENCY), "Emergency vehicle"),
    ),
    (("", _lamps, "Lights"),),
)


def draw_legend(canvas: Canvas, options: Options) -> None:
    widths = [max(canvas.measure(name, _SIZE) for *_, name in column) + 32 for column in _COLUMNS]
    gap = min((canvas.width - 36 - sum(widths)) / (len(widths) - 1), 48)
    left = 18.0
    for column, width in zip(_COLUMNS, widths, strict=True):
        for row, (layer, swatch, name) in enumerate(column):
            at, shown = complex(left, 17 + 21 * row), options.shows(layer)
            if shown:
                swatch(canvas, at + 12)
            canvas.text(at + 32, name, _SIZE, theme.INK if shown else theme.KERB)
        left += width + gap
