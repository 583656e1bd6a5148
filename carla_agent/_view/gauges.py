"""Speed, gear and pedals, and compute time."""

import math

from carla_agent._io.run_folder.frame import Frame
from carla_agent._tracking.plan import Plan
from carla_agent._view import theme
from carla_agent._view.axes import MARGIN, title
from carla_agent._view.canvas import Canvas
from carla_agent._view.shapes import box, circle

_KMH = 3.6
_SHORTEST_MS, _LONGEST_MS = 0.01, 2000.0  # the ends of the logarithmic axis
_STAGES = ("Prediction", "Decision", "Tracking", "Whole cycle")


def draw_controls(panel: Canvas, frame: Frame) -> None:
    speed, command = frame.truth.ego.speed, frame.command
    title(panel, "Speed", f"{abs(speed):.1f} m/s")
    top = 36 + (panel.height - 160) / 2
    panel.text(
        complex(MARGIN + 62, top + 24), f"{abs(speed) * _KMH:.0f}", 44, align="right", bold=True
    )
    panel.text(complex(MARGIN + 68, top + 34), "km/h", 14, theme.MUTED)
    if command.reverse:
        gear = complex(MARGIN + 80, top + 12)
        panel.fill(box(gear, 22, 22, 5), theme.WARNING)
        panel.text(gear, "R", 16, theme.PAPER, "centre", bold=True)
    if frame.plan.decision.speed_limit:  # a blank plan has none
        sign = complex(panel.width - MARGIN - 22, top + 23)
        panel.fill(sign + 19.5 * circle(48), theme.PAPER, theme.RED_LIGHT, 4.5)
        limit = f"{frame.plan.decision.speed_limit * _KMH:.0f}"
        panel.text(sign, limit, 19 if len(limit) < 3 else 16, align="centre", bold=True)

    left = MARGIN + 56
    width = panel.width - MARGIN - left
    wheel = 0.5 - command.steer / 2
    steer = min(wheel, 0.5), max(wheel, 0.5)
    rows = (("Throttle", 0.0, command.throttle), ("Brake", 0.0, command.brake), ("Steer", *steer))
    for row, (name, start, end) in enumerate(rows):
        middle = 1j * (top + 68 + 19 * row)
        panel.text(MARGIN + middle, name, 13, theme.MUTED)
        panel.bar(left + middle - 4j, width, 8, theme.GRID, 2)
        colour = theme.EGO if name == "Brake" else theme.UNLIT
        panel.bar(left + start * width + middle - 4j, (end - start) * width, 8, colour, 2)
    panel.bar(left + width / 2 + middle - 7j, 1, 14, theme.MUTED)


def draw_compute_time(panel: Canvas, plan: Plan, budget_ms: float) -> None:
    used = plan.timings.total_ms / budget_ms
    title(panel, "Compute time", f"{used:.1%} of the cycle's {budget_ms:g} ms")
    left, top, bottom = MARGIN + 138, 34, panel.height - 23
    width, pitch = panel.width - MARGIN - left, (bottom - top) / len(_STAGES)

    def along(milliseconds: float) -> float:
        within = min(max(milliseconds, _SHORTEST_MS), _LONGEST_MS)
        return width * math.log(within / _SHORTEST_MS) / math.log(_LONGEST_MS / _SHORTEST_MS)

    budget = left + along(budget_ms)
    for tick in (0.01, 0.1, 1, 10, 100, 1000):
        at = left + along(tick)
        panel.bar(complex(at, top), 1, bottom - top, theme.GRID)
        if abs(at - budget) > 44:
            panel.text(complex(at, bottom + 10), f"{tick:g} ms", 12, theme.MUTED, "centre")
    for row, (name, spent) in enumerate(zip(_STAGES, plan.timings, strict=True)):
        middle, whole = 1j * (top + pitch * (row + 0.5)), name == _STAGES[-1]
        colour = theme.RED_LIGHT if spent > budget_ms else theme.UNLIT if whole else theme.KERB
        panel.text(MARGIN + middle, name, 13, theme.INK if whole else theme.MUTED)
        figure = f"{spent:.{2 if spent < 100 else 0}f} ms"
        panel.text(left - 10 + middle, figure, 13, align="right", bold=whole)
        panel.bar(left + middle - 4j, along(spent), 8, colour, 2)
    panel.bar(complex(budget - 1, top), 2, bottom - top, theme.INK)
    panel.text(complex(budget, bottom + 10), "budget", 12, align="centre")
