"""The bar at the bottom: the time, and in a replay the timeline."""

from dataclasses import dataclass

import numpy as np

from carla_agent._view import symbols, theme
from carla_agent._view.canvas import Canvas
from carla_agent._view.playback import Playback
from carla_agent._view.shapes import box

HEIGHT = 34
_MIDDLE = 17.5j
_TRACK_LEFT, _TRACK_RIGHT = 176, 340  # the room beside the timeline
_PLAY = np.array([-4 - 6j, 6, -4 + 6j])
_HINTS = "Space  pause      →  step      ↑ ↓  speed      + −  zoom      1 to 9  layers      H  help"


@dataclass(frozen=True)
class Timeline:
    """A recorded drive at a glance. Times are in seconds."""

    duration: float
    infractions: tuple[float, ...]
    fallbacks: tuple[float, ...]
    outcome: str  # "incomplete" if the run broke off


def draw_footer(
    canvas: Canvas, time: float, playback: Playback | None, timeline: Timeline | None
) -> None:
    canvas.bar(0j, canvas.width, 1, theme.RULE)
    if playback and playback.paused:
        canvas.fill(np.array([box(x + _MIDDLE, 3.5, 12) for x in (20, 26.5)]), theme.INK)
    else:
        canvas.fill(23 + _MIDDLE + _PLAY, theme.INK)
    canvas.text(102 + _MIDDLE, f"{time:.2f} s", 14, align="right", bold=True)
    if playback:
        canvas.text(116 + _MIDDLE, f"{playback.rate:g}×", 14, theme.MUTED)
    if timeline:
        _draw_timeline(canvas, time, timeline)
        if playback and playback.end is not None:  # in a window
            canvas.text(canvas.width - 16 + _MIDDLE, "H  help", 13, theme.MUTED, "right")
    elif playback:
        canvas.text(canvas.width - 16 + _MIDDLE, _HINTS, 13, theme.MUTED, "right")


def is_on_timeline(left: float, width: float) -> bool:
    return _TRACK_LEFT - 12 <= left <= width - _TRACK_RIGHT + 12


def share_at(left: float, width: float) -> float:
    """How far along the timeline a place on a footer of this width is, from 0 to 1."""
    return min(max((left - _TRACK_LEFT) / (width - _TRACK_LEFT - _TRACK_RIGHT), 0.0), 1.0)


def _draw_timeline(canvas: Canvas, time: float, timeline: Timeline) -> None:
    start, width = _TRACK_LEFT + _MIDDLE, canvas.width - _TRACK_LEFT - _TRACK_RIGHT
    scale = width / max(timeline.duration, 1e-9)
    canvas.bar(start - 2j, width, 4, theme.RULE, 2)
    canvas.bar(start - 2j, time * scale, 4, theme.UNLIT, 2)
    fallbacks = np.unique(np.round(scale * np.array(timeline.fallbacks)))
    canvas.fill(start + fallbacks[:, None] + box(0j, 2, 16), theme.WARNING)
    for moment in timeline.infractions:
        symbols.cross(canvas, start + moment * scale, 5)
    canvas.discs(start + time * scale, 6, theme.INK, theme.PAPER)

    at = start + width + 16
    colour = theme.INK if timeline.outcome == "arrived" else theme.EGO
    canvas.text(at, f"{timeline.duration:.1f} s, {timeline.outcome}", 13, colour)
    canvas.fill(box(at + 124, 2, 14), theme.WARNING)
    canvas.text(at + 131, "fallback", 13, theme.MUTED)
    symbols.cross(canvas, at + 194, 4)
    canvas.text(at + 204, "infraction", 13, theme.MUTED)
