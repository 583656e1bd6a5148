"""The card that lists the controls."""

from carla_agent._view import theme
from carla_agent._view.canvas import Canvas
from carla_agent._view.options import LAYERS, Options

SIZE = (700, 396)
_PITCH = 24
_ALWAYS = (
    ("Space", "Pause and go on"),
    ("→", "Step a tick; with Shift, a second"),
    ("↑  ↓", "Faster, slower"),
    ("+  −  or the wheel", "Zoom"),
    ("W A S D  or drag", "Pan"),
    ("C", "Back to the car"),
    ("R", "Heading up or north up"),
    ("P", "Save a screenshot"),
    ("H", "This help"),
    ("Q  or Esc", "Quit"),
)
_IN_REPLAY = (
    ("←", "Step back; with Shift, a second"),
    ("N  B", "Next mark, the one before"),
    ("Home  End", "Start, end; or drag the timeline"),
)
_LAYER_NAMES = {
    "route": "Route and goal",
    "occupancies": "Predicted occupancies",
    "drivable": "Drivable area",
    "corridor": "Chosen corridor",
    "reference": "Reference",
    "trajectory": "Planned trajectory",
    "labels": "Road users' numbers",
    "camera": "Chase camera (CARLA)",
    "panels": "Side panels",
}


def draw_help(canvas: Canvas, options: Options, *, replay: bool) -> None:
    canvas.text(28 + 34j, "Controls", 20, bold=True)
    for row, (keys, effect) in enumerate(_ALWAYS + (_IN_REPLAY if replay else ())):
        middle = 1j * (72 + _PITCH * row)
        canvas.text(28 + middle, keys, 15, bold=True)
        canvas.text(170 + middle, effect, 15)
    canvas.text(440 + 34j, "Layers", 20, bold=True)
    for row, layer in enumerate(LAYERS):
        middle, shown = 1j * (72 + _PITCH * row), options.shows(layer)
        canvas.text(440 + middle, str(row + 1), 15, bold=True)
        canvas.text(464 + middle, _LAYER_NAMES[layer], 15, theme.INK if shown else theme.MUTED)
        canvas.text(SIZE[0] - 28 + middle, "on" if shown else "off", 15, theme.MUTED, "right")
