"""Road users, lights and signs, for the scene and for its legend."""

import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._core.observation import Kind, Light
from carla_agent._view import theme
from carla_agent._view.canvas import Canvas
from carla_agent._view.shapes import Points, box, circle, stretched
from carla_agent._view.theme import Colour

LIGHT_COLOURS: dict[int, Colour] = {
    Light.RED: theme.RED_LIGHT,
    Light.YELLOW: theme.YELLOW_LIGHT,
    Light.GREEN: theme.GREEN_LIGHT,
    Light.OFF: theme.MARKING,
}
_LAMPS: dict[int, Points] = {
    Light.RED: box(0j, 1.8, 1.8),
    Light.YELLOW: np.array([-1.05j, 1.15 + 0.9j, -1.15 + 0.9j]),
    Light.GREEN: circle(),
}


def _symmetric(*left_side: complex) -> Points:
    return np.concatenate([left_side, np.conj(left_side)[::-1]])


# Outlines within a box from -1 to 1 both ways, which faces along x: the body, then its windows.
_CAR = (
    _symmetric(1 + 0.4j, 0.95 + 0.76j, 0.8 + 1j, -0.86 + 1j, -0.97 + 0.82j, -1 + 0.5j),
    _symmetric(0.5 + 0.3j, 0.44 + 0.76j, 0.17 + 0.62j, 0.2 + 0.25j),
    _symmetric(-0.5 + 0.6j, -0.68 + 0.68j, -0.72 + 0.3j),
)
_TRUCK = (
    _symmetric(1 + 0.7j, 0.94 + 1j, -1 + 1j),
    _symmetric(0.88 + 0.78j, 0.74 + 0.72j),
    _symmetric(0.52 + 0.95j, 0.49 + 0.95j),
)
_EMERGENCY = (  # a cross on the roof, so that colour is not its only mark
    *_CAR[:2],
    _symmetric(-0.22 + 0.18j, -0.22 + 0.66j, -0.38 + 0.66j, -0.38 + 0.18j),
    _symmetric(-0.02 + 0.18j, -0.58 + 0.18j),
)
_BICYCLE = (_symmetric(1 + 0.3j, 0.3 + 1j, -0.3 + 1j, -1 + 0.3j), stretched(circle(12), 0.2, 0.55))
_WALKER = (circle(16), 0.42 * circle(12))
_OUTLINES: dict[int, tuple[Points, ...]] = {
    Kind.TRUCK: _TRUCK,
    Kind.BICYCLE: _BICYCLE,
    Kind.WALKER: _WALKER,
    Kind.EMERGENCY: _EMERGENCY,
}
_LEAST_HALF_SIZE = {Kind.WALKER.value: 4.0}  # so that they stay in sight from afar


def road_users(
    canvas: Canvas,
    kind: int,
    centres: Points,
    headings: Points,
    sizes: tuple[Floats, Floats],
    colours: tuple[Colour, Colour | None],
) -> None:
    """Several of one kind. `sizes` are lengths and widths; `colours` the body's and its edge's."""
    least = _LEAST_HALF_SIZE.get(kind, 1.5)
    along, across = (np.maximum(size / 2, least)[:, None] for size in sizes)
    body, *windows = (
        centres[:, None] + headings[:, None] * stretched(outline, along, across)
        for outline in _OUTLINES.get(kind, _CAR)
    )
    canvas.fill(body, *colours)
    for window in windows:
        canvas.fill(window, theme.faded(theme.PAPER, 0.72))


def road_user(
    canvas: Canvas, kind: int, centre: complex, heading: complex, size: complex, colour: Colour
) -> None:
    sizes = np.array([size.real]), np.array([size.imag])
    road_users(canvas, kind, np.array([centre]), np.array([heading]), sizes, (colour, theme.INK))


def lamp(canvas: Canvas, centre: complex, light: int, radius: float) -> None:
    """A square for red, a triangle for yellow and a disc for green."""
    canvas.fill(centre + radius * _LAMPS[light], LIGHT_COLOURS[light])


def traffic_light(canvas: Canvas, centre: complex, light: int, radius: float) -> None:
    """Upright, with red on top, so that place tells the colour too."""
    pitch = 2.5 * radius
    canvas.fill(box(centre, 3.1 * radius, 3 * pitch + 0.6 * radius, 0.9 * radius), theme.INK)
    canvas.discs(centre + 1j * pitch * np.arange(-1, 2), 0.55 * radius, theme.UNLIT)
    if light in _LAMPS:
        lamp(canvas, centre + 1j * pitch * (light - Light.YELLOW), light, radius)


def stop_sign(canvas: Canvas, centre: complex, radius: float) -> None:
    canvas.fill(centre + radius * circle(8), theme.RED_LIGHT, theme.PAPER)
    canvas.text(centre, "STOP", 0.68 * radius, theme.PAPER, "centre", bold=True)


def yield_sign(canvas: Canvas, centre: complex, radius: float) -> None:
    outline = centre + radius * np.array([0.9j, -0.87 - 0.6j, 0.87 - 0.6j])
    canvas.fill(outline, theme.PAPER, theme.RED_LIGHT, 0.27 * radius)


def cross(canvas: Canvas, centre: complex, radius: float) -> None:
    """The mark of an infraction."""
    arms = centre + radius * np.array([[-1 - 1j, 1 + 1j], [-1 + 1j, 1 - 1j]])
    canvas.stroke(arms, theme.PAPER, 1.1 * radius)
    canvas.stroke(arms, theme.RED_LIGHT, 0.6 * radius)
