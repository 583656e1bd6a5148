"""A solved scenario at three times, like the paper's figure 2."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D, Transform
from shapely.plotting import patch_from_polygon

from carla_agent._commonroad.car import footprints
from carla_agent._commonroad.problem import Problem
from carla_agent._core.arrays import Floats, Table
from carla_agent._evaluation.reports.escaping import one_line

_ROAD, _LINES, _EGO, _OTHERS, _GOAL = "#dcdee1", "#9a9fa6", "#d7301f", "#2b6cb8", "#f2c12e"
_MARGIN_M, _LEAST_WIDTH_M = 9.0, 60.0
_WIDTH_INCHES, _DPI = 10.0, 150
_PANELS = 3


def picture(title: str, scenario: Any, solved: Sequence[tuple[Problem, Table]]) -> bytes:
    """A PNG of each problem's STATE table. The map is turned so that the way runs to the right."""
    path = np.concatenate([np.column_stack([t["x"], t["y"]]) for _, t in solved])
    way = np.ptp(path, axis=0).max() > 5.0 and complex(*(path[len(solved[0][1]) - 1] - path[0]))
    turn = Affine2D().rotate(-np.angle(way) if way else -solved[0][0].ego.yaw)
    low, high = _window(turn.transform(path))
    width, height = high - low
    stacked = width > 1.6 * height
    size = height / width * _WIDTH_INCHES * (_PANELS if stacked else 1 / _PANELS)
    figure = Figure(figsize=(_WIDTH_INCHES, size + (1.6 if stacked else 1.0)), layout="constrained")
    panels = figure.subplots(*((_PANELS, 1) if stacked else (1, _PANELS)))

    problem, trajectory = solved[0]
    for axes, step in zip(
        panels, np.linspace(0, len(trajectory) - 1, _PANELS).astype(int), strict=True
    ):
        to_page = turn + axes.transData
        _draw_road(axes, to_page, scenario, problem)
        _fill(axes, to_page, problem.obstacles.areas[:, step], _OTHERS, alpha=0.8, zorder=3)
        for own, states in solved:
            _draw_car(axes, to_page, own, states, step + problem.first_step - own.first_step)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=1, xticks=[], yticks=[])
        state = trajectory[step]
        axes.set_title(f"{state['t']:.1f} s, {state['speed']:.1f} m/s", loc="left", fontsize=10)
        axes.spines[:].set_color(_LINES)
    _draw_scale(panels[-1], low, width)
    figure.suptitle(one_line(title), parse_math=False)
    figure.legend(handles=_legend(problem), loc="outside lower center", ncols=4, frameon=False)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI)
    return png.getvalue()


def _window(path: Floats) -> tuple[Floats, Floats]:
    low, high = path.min(axis=0) - _MARGIN_M, path.max(axis=0) + _MARGIN_M
    width = max(high[0] - low[0], _LEAST_WIDTH_M)
    half = np.array([width, max(high[1] - low[1], width / 7)]) / 2
    return (low + high) / 2 - half, (low + high) / 2 + half


def _draw_road(axes: Axes, to_page: Transform, scenario: Any, problem: Problem) -> None:
    _fill(axes, to_page, [problem.area], _ROAD, zorder=0)
    lanelets = scenario.lanelet_network.lanelets
    bounds = [b for lane in lanelets for b in (lane.left_vertices, lane.right_vertices)]
    axes.add_collection(LineCollection(bounds, color=_LINES, lw=0.5, transform=to_page, zorder=1))


def _draw_car(axes: Axes, to_page: Transform, problem: Problem, states: Table, step: int) -> None:
    _fill(axes, to_page, [target.area for target in problem.targets], _GOAL, alpha=0.7, zorder=2)
    axes.plot(states["x"], states["y"], color=_EGO, lw=1.2, transform=to_page, zorder=4)
    if 0 <= step < len(states):
        _fill(axes, to_page, footprints(*states[["x", "y", "yaw"]][step]), _EGO, zorder=5)


def _fill(axes: Axes, to_page: Transform, areas: Any, colour: str, **style: float) -> None:
    for part in shapely.get_parts(areas):
        if isinstance(part, shapely.Polygon) and not part.is_empty:
            axes.add_artist(patch_from_polygon(part, fc=colour, lw=0, transform=to_page, **style))


def _draw_scale(axes: Axes, corner: Floats, width: float) -> None:
    length = 10 ** math.floor(math.log10(width / 4))
    x, y = corner + 0.015 * width
    axes.plot([x, x + length], [y, y], color="black", lw=1.5, zorder=6)
    axes.annotate(f" {length} m", (x + length, y), va="center", fontsize=8, zorder=6)


def _legend(problem: Problem) -> list[Any]:
    placed = any(target.area is not None for target in problem.targets)
    return [
        Patch(color=_EGO, label="ego vehicle"),
        Line2D([], [], color=_EGO, label="planned trajectory"),
        Patch(color=_OTHERS, label="other road users"),
        *[Patch(color=_GOAL, label="goal")] * placed,
    ]
