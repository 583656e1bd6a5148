"""A run's section of the HTML page."""

import contextlib
import math
from typing import Any

import numpy as np
import shapely

from carla_agent._core import comfort
from carla_agent._core.arrays import Floats, Ints
from carla_agent._core.coordinates import mirrored
from carla_agent._core.errors import InputError
from carla_agent._evaluation.reports.axis_ticks import round_step, ticks
from carla_agent._evaluation.reports.page import escaped
from carla_agent._evaluation.reports.svg import GRID, INK, MUTED, RED, WIDTH, Plot
from carla_agent._evaluation.reports.table2 import STAGES
from carla_agent._io.run_folder import layout
from carla_agent._io.run_folder.reader import Run

# Viridis, which keeps its order in grey and for colour-blind readers.
_SPEED_COLOURS = (
    *("#440154", "#482878", "#3e4989", "#31688e", "#26828e"),
    *("#1f9e89", "#35b779", "#6ece58", "#b5de2b", "#fde725"),
)
_MAP_HEIGHT, _MAP_KEY = 330, 44
_MOST_SAMPLES = 1200  # of a curve
_BINS_A_DECADE = 20
_LANE_TOLERANCE_M = 0.05
_LANES: dict[bytes, Any] = {}  # of the last road.bin, which the runs of a campaign share


def run_section(run: Run) -> str:
    summary = run.summary
    facts = [
        summary.map,
        f"{summary.shown_world} world",
        summary.shown_outcome,
        f"{summary.sim_time_s:.1f} s",
    ]
    parts = [
        f"<h2>{escaped(f'{summary.route}, seed {summary.seed}')}</h2>",
        f'<p class="note">{escaped(" · ".join(filter(None, [*facts, summary.message])))}</p>',
    ]
    if len(run.ego) > 1:
        figures = [plot(run).figure() for plot in (_route, _cycle_times, _speed, _acceleration)]
        parts += ['<div class="plots">', *figures, "</div>"]
    if summary.infractions:
        parts.append("<ul>")
        for entry in summary.infractions:
            words = [
                entry.kind.replace("_", " "),
                entry.detail,
                "" if entry.at_fault else "not at fault",
            ]
            parts.append(f"<li>{entry.t_s:.1f} s: {escaped(', '.join(filter(None, words)))}</li>")
        parts.append("</ul>")
    return "\n".join(["<section>", *parts, "</section>"])


def _route(run: Run) -> Plot:
    """From above, as in the window: CARLA's y points down."""
    x, y, speed = run.ego["x_m"], run.ego["y_m"], abs(run.ego["speed_mps"])
    room = np.array([WIDTH, _MAP_HEIGHT - _MAP_KEY - 8])
    scale = float((room / (1.06 * np.array([np.ptp(x), np.ptp(y)]) + 30)).min())  # [px/m]
    middle = np.array([x.min() + x.max(), y.min() + y.max()]) / 2
    (west, north), (east, south) = middle - room / scale / 2, middle + room / scale / 2
    plot = Plot(
        "Route, coloured by speed", (west, east), (south, north), _MAP_HEIGHT, (0, 8, 0, _MAP_KEY)
    )
    plot.lines(_roads(run, (west, north, east, south), 0.3 / scale), GRID, max(4.2 * scale, 2))

    top = max(math.ceil(speed.max()), 1)
    along = np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y))))
    kept = np.append(np.unique(along * scale // 2, return_index=True)[1], len(x) - 1)
    shades = np.clip(np.minimum.reduceat(speed, kept[:-1]) / top, 0, 0.999) * len(_SPEED_COLOURS)
    for shade, colour in reversed(list(enumerate(_SPEED_COLOURS))):  # the stops come out on top
        pairs = (kept[start : start + 2] for start in np.flatnonzero(shades.astype(int) == shade))
        plot.lines([(x[pair], y[pair]) for pair in pairs], colour, 5)
    for index, other, name in ((0, -1, "start"), (-1, 0, "end")):
        left, down = float(plot.across(x[index])), float(plot.down(y[index]))
        ring = f'r="4.5" fill="#fff" stroke="{INK}" stroke-width="2"'
        plot.add(f'<circle cx="{left:.1f}" cy="{down:.1f}" {ring}/>')
        anchor, shift = ("end", -9) if left > WIDTH - 50 else ("start", 9)
        is_lower = (y[index], other) > (y[other], index)  # so that the two names never meet
        plot.text(left + shift, down + 16 if is_lower else max(down - 7, 12), name, anchor)
    for entry in run.summary.infractions:
        plot.cross(entry.x_m, entry.y_m, entry.kind)
    _add_map_key(plot, top, scale)
    return plot


def _roads(run: Run, bounds: tuple[float, ...], tolerance: float) -> list[tuple[Floats, Floats]]:
    try:
        lanes = _lanes(run)
    except (InputError, OSError):
        return []  # a report needs only the CSV files and the summary
    inside = shapely.simplify(
        shapely.clip_by_rect(lanes, *bounds), tolerance, preserve_topology=False
    )
    points, owners = shapely.get_coordinates(shapely.get_parts(inside), return_index=True)
    lines = np.split(points, np.flatnonzero(np.diff(owners)) + 1)
    return [(xy[:, 0], xy[:, 1]) for xy in lines if len(xy)]


def _lanes(run: Run) -> Any:
    stored = (run.path / layout.ROAD).read_bytes()
    with contextlib.suppress(KeyError):
        return _LANES[stored]
    centres = run.centre_lines()
    x, y, _ = np.concatenate(centres).T
    owners = np.repeat(np.arange(len(centres)), [len(centre) for centre in centres])
    lines = shapely.linestrings(x, mirrored(y), indices=owners)
    _LANES.clear()
    return _LANES.setdefault(
        stored, shapely.simplify(lines, _LANE_TOLERANCE_M, preserve_topology=False)
    )


def _add_map_key(plot: Plot, top_speed: int, scale: float) -> None:
    top, width = plot.bottom + 10, 18
    for index, colour in enumerate(_SPEED_COLOURS):
        plot.add(
            f'<rect x="{8 + index * width}" y="{top}" width="{width}" height="9" fill="{colour}"/>'
        )
    plot.text(8, top + 24, "0", "middle")
    plot.text(8 + width * len(_SPEED_COLOURS), top + 24, f"{top_speed} m/s", "middle")
    metres = round_step(50 / scale, 1)
    length = metres * scale
    plot.add(f'<path d="M{WIDTH - 8},{top + 3}v5h{-length:.1f}v-5" fill="none" stroke="{MUTED}"/>')
    plot.text(WIDTH - 8 - length / 2, top + 24, f"{metres:g} m", "middle")


def _speed(run: Run) -> Plot:
    speed = run.ego["speed_mps"]
    plot = _over_time("Speed [m/s]", run, speed, (min(speed.min(), 0), 1.05 * max(speed.max(), 1)))
    for entry in run.summary.infractions:
        plot.cross(entry.t_s, float(np.interp(entry.t_s, run.ego["t_s"], speed)), entry.kind)
    return plot


def _acceleration(run: Run) -> Plot:
    ego = run.ego
    step_s = float(np.diff(ego["t_s"]).mean())
    values = comfort.motion(
        ego["speed_mps"], np.radians(ego["yaw_deg"]), step_s
    ).longitudinal_acceleration
    span = 1.1 * min(values.min(), -2), 1.1 * max(values.max(), 2)
    return _over_time("Acceleration [m/s²], smoothed", run, values, span)


def _over_time(caption: str, run: Run, values: Floats, span: tuple[float, float]) -> Plot:
    time = run.ego["t_s"]
    plot = Plot(caption, (time[0], time[-1]), span, 190)
    plot.grid(
        {t: f"{t:g} s" for t in ticks(time[0], time[-1], 8)}, {v: f"{v:g}" for v in ticks(*span)}
    )
    kept = _extremes(values)
    plot.lines([(time[kept], values[kept])], RED, 1.6)
    return plot


def _extremes(values: Floats) -> Ints:
    """Few enough samples to draw, with every peak among them."""
    size = math.ceil(2 * len(values) / _MOST_SAMPLES)
    starts = np.arange(0, len(values), size)
    parts = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    peaks = starts + parts.argmin(axis=1), starts + parts.argmax(axis=1)
    return np.unique(np.concatenate([[0, len(values) - 1], *peaks]))


def _cycle_times(run: Run) -> Plot:
    """A histogram for each stage, over a logarithmic axis."""
    deadline = math.log10(1000 * run.summary.replan_s)
    times = [np.log10(np.maximum(run.cycles[f"{stage}_ms"], 1e-3)) for stage in STAGES]
    low = math.floor(min(np.min(times), deadline - 1))
    high = max(float(np.max(times)), deadline) + 0.2
    caption = "Spread of compute times, with the median and the maximum"
    plot = Plot(caption, (low, high), (0, len(STAGES)), _MAP_HEIGHT, (84, 24, 14, 26))
    plot.grid({power: f"{10.0**power:g} ms" for power in range(low, math.floor(high) + 1)}, {})
    edges = np.arange(low, high, 1 / _BINS_A_DECADE)
    for floor, name, own in zip(reversed(range(len(STAGES))), STAGES.values(), times, strict=True):
        counts = np.histogram(own, edges)[0]
        heights = np.where(counts > 0, np.maximum(0.72 * counts / counts.max(), 0.03), 0)
        outline = np.repeat(edges, 2), floor + np.pad(np.repeat(heights, 2), 1)
        plot.lines([outline], "#aab0ba", 0.6, fill="#aab0ba" if floor else "#ec6c42")
        plot.text(plot.left - 10, float(plot.down(floor + 0.25)), name, "end")
        median, most = np.log10(np.percentile(10**own, [50, 100]))
        plot.lines(
            [([median] * 2, [floor, floor + 0.78]), ([most] * 2, [floor, floor + 0.2])], INK, 1.4
        )
        plot.text(
            float(plot.across(median)),
            float(plot.down(floor + 0.82)),
            f"{10**median:.2g}",
            "middle",
        )
    plot.lines([([deadline] * 2, [0, len(STAGES)])], INK, 1.2, dashed=True)
    plot.text(
        float(plot.across(deadline)) + 10, plot.top - 8, f"deadline, {10**deadline:g} ms", "end"
    )
    return plot
