"""The arbiter's table: each proposal, its cost, and why it lost."""

from carla_agent._behaviour.decision import CHOSEN, Considered
from carla_agent._view import theme
from carla_agent._view.canvas import Canvas
from carla_agent._view.shapes import box

_MARGIN, _PADDING, _ROW, _SIZE = 12, 12, 20, 13
_COST_WIDTH = 46


def draw_proposals(canvas: Canvas, proposals: tuple[Considered, ...]) -> None:
    """At the bottom right of the scene. A run folder of the first release has none."""
    if not proposals:
        return
    heading = "Proposal", "Cost", "Verdict"
    rows = [(name, "-" if cost is None else f"{cost:.1f}", why) for name, why, cost in proposals]
    names, _, verdicts = (
        max(canvas.measure(words, _SIZE, bold=True) for words in column)
        for column in zip(heading, *rows, strict=True)
    )
    width = min(names + _COST_WIDTH + verdicts + 3 * _PADDING, canvas.width - 2 * _MARGIN)
    height = _ROW * (len(rows) + 1) + _PADDING
    centre = complex(canvas.width - _MARGIN - width / 2, canvas.height - _MARGIN - height / 2)
    canvas.fill(box(centre, width, height, 6), theme.faded(theme.PAPER, 0.92), theme.RULE)
    at = centre + complex(_PADDING - width / 2, (_PADDING + _ROW - height) / 2)
    for number, (name, cost, why) in enumerate([heading, *rows]):
        bold, left = why == CHOSEN, at + 1j * _ROW * number
        colour = theme.EGO if bold else theme.INK if number else theme.MUTED
        canvas.text(left, name, _SIZE, colour, bold=bold)
        canvas.text(left + names + _COST_WIDTH, cost, _SIZE, colour, "right", bold=bold)
        before = names + _COST_WIDTH + _PADDING
        canvas.text(left + before, why, _SIZE, colour, bold=bold, room=width - before - _PADDING)
