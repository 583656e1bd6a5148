"""The decision's sets: over time and position, and over position and speed."""

import math
from collections.abc import Iterator

import numpy as np

from carla_agent._behaviour.decision import Decision
from carla_agent._behaviour.rules.causes import WORDS, Cause
from carla_agent._core.arrays import Table
from carla_agent._core.observation import road_user_name
from carla_agent._tracking.plan import Plan
from carla_agent._view import theme
from carla_agent._view.axes import Axes, title
from carla_agent._view.canvas import Canvas
from carla_agent._view.plan_shapes import groups
from carla_agent._view.shapes import Points, box, dashes

_LINE_COLOURS: dict[int, theme.Colour] = {
    Cause.RED_LIGHT: theme.RED_LIGHT,
    Cause.YELLOW_LIGHT: theme.WARNING,
}
_POSITION_STEP_M, _BACKWARD_STEP_M, _SPEED_STEP_MPS = 20, 10, 5
_AHEAD_M = 15  # beyond the car's reach, to show what it is about to meet
_HATCH = 9  # the height of the hatching behind a closed line


def draw_corridor(panel: Canvas, plan: Plan) -> None:
    title(panel, "Corridor", "position along the lane [m] over time")
    if not len(plan.decision.reference):
        return
    decision, times = plan.decision, plan.decision.reference["t"]
    axes = Axes(panel, (0.0, float(times[-1])), _positions(decision, _AHEAD_M), "s")
    sets = decision.sets
    for polygons, colour in ((sets.reachable, theme.DRIVABLE), (sets.corridor, theme.CORRIDOR)):
        for run in _extents(polygons):
            axes.canvas.fill(_band(axes, run, times), colour, colour)
    labels: list[tuple[complex, str, theme.Colour]] = []
    for run in _blockages(sets.blocked):
        if not len(_in_sight(axes, run)):
            continue
        if run["cause"][0] < 0:
            labels.append(_draw_road_user(axes, run, plan))
        else:
            labels.append(_draw_hold(axes, run, times))
    path = axes(times, decision.reference["position"])
    axes.canvas.stroke(path, theme.REFERENCE, 2.2)
    _draw_labels(axes.canvas, labels)
    axes.finish()


def draw_reachable(panel: Canvas, plan: Plan) -> None:
    title(panel, "Reachable sets", "speed [m/s] over position, a polygon a time step")
    if not len(plan.decision.reference):
        return
    decision, reference = plan.decision, plan.decision.reference
    speeds = _lowest(reference["speed"], _SPEED_STEP_MPS), _top_speed(decision) * 1.25
    axes = Axes(panel, _positions(decision), speeds, "m")
    canvas = axes.canvas
    reachable, corridor = (
        [axes(polygon["position"], polygon["speed"]) for polygon in groups(table, "polygon")]
        for table in (decision.sets.reachable, decision.sets.corridor)
    )
    for polygon in reachable[::-1]:
        canvas.fill(polygon, theme.faded(theme.DRIVABLE, 0.22), theme.DRIVABLE)
    for polygon in corridor[::-1]:
        canvas.fill(polygon, theme.faded(theme.CORRIDOR, 0.17), theme.faded(theme.EGO, 0.55), 0.8)
    limit = axes(axes.x, decision.speed_limit)
    canvas.stroke(dashes(*limit), theme.MUTED)
    canvas.text(limit[1] - 4 - 9j, "speed limit", 12, theme.MUTED, "right")
    path = axes(reference["position"], reference["speed"])
    canvas.stroke(path, theme.REFERENCE, 2.2)
    canvas.discs(path[0], 4, theme.EGO, theme.PAPER)
    axes.finish()


def _top_speed(decision: Decision) -> float:
    """The limit, or whole steps above it: axes that followed the speed would never stand still."""
    over = max(float(decision.reference["speed"].max()) - 1.1 * decision.speed_limit, 0.0)
    return max(decision.speed_limit, 1.0) + _SPEED_STEP_MPS * math.ceil(over / _SPEED_STEP_MPS)


def _lowest(values: Table, step: float) -> float:
    """Zero, or whole steps below it for a plan that goes backwards by more than noise."""
    return step * min(math.floor(float(values.min()) / step + 0.05), 0)


def _positions(decision: Decision, ahead: float = 0.0) -> tuple[float, float]:
    """In whole steps too, by how far the car gets at its present speed."""
    reference = decision.reference
    onward = float(reference["speed"][0] * reference["t"][-1]) + ahead
    drawn = decision.sets.corridor, decision.sets.reachable
    reach = max(onward, *(float(sets["position"].max(initial=1.0)) for sets in drawn))
    far = _POSITION_STEP_M * math.ceil(reach / _POSITION_STEP_M)
    return min(-0.04 * far, _lowest(reference["position"], _BACKWARD_STEP_M)), far


def _extents(polygons: Table) -> Iterator[Table]:
    """The polygons' positions, as bands that go on from one step to the next."""
    rows = [
        (polygon["step"][0], polygon["position"].min(), polygon["position"].max())
        for polygon in groups(polygons, "polygon")
    ]
    table = np.array(rows, [("step", int), ("start", float), ("end", float)])
    for before in table:
        later = table[table["step"] == before["step"] + 1]
        if len(later):
            # The car never rolls back, so it goes on in the nearest set that isn't behind it.
            gap = np.where(later["end"] < before["start"], np.inf, later["start"] - before["end"])
            for after in later[gap <= max(gap.min(), 0.0)]:
                yield np.array([before, after])


def _blockages(blocked: Table) -> Iterator[Table]:
    """The rows of one road user or line, for as long as they follow each other."""
    order = np.lexsort([blocked[name] for name in ("start", "step", "id", "cause")])
    runs: list[list[Table]] = []
    for row in blocked[order]:
        fitting = [run for run in runs if _goes_on(run[-1], row)]
        if fitting:
            min(fitting, key=lambda run: abs(run[-1]["start"] - row["start"])).append(row)
        else:
            runs.append([row])
    return (np.array(run) for run in runs)


def _goes_on(last: Table, row: Table) -> bool:
    same = last["id"] == row["id"] and last["cause"] == row["cause"]
    return bool(same and last["step"] + 1 == row["step"])


def _in_sight(axes: Axes, run: Table) -> Table:
    return run[(run["start"] <= axes.y[1]) & (run["end"] >= axes.y[0])]


def _times(run: Table, times: Table) -> Table:
    """A set that exists at a single step is drawn a little wider, to be seen."""
    step = float(times[1] - times[0])
    return step * (run["step"] + (np.array([-0.25, 0.25]) if len(run) == 1 else 0.0))


def _band(axes: Axes, run: Table, times: Table) -> Points:
    return axes.band(_times(run, times), run["start"], run["end"])


def _draw_road_user(axes: Axes, run: Table, plan: Plan) -> tuple[complex, str, theme.Colour]:
    times, tracks = plan.decision.reference["t"], plan.occupancies.tracks
    axes.canvas.fill(_band(axes, run, times), theme.faded(theme.OCCUPANCY_EDGE, 0.45), theme.OTHER)
    kinds = tracks["kind"][tracks["id"] == run["id"][0]]
    name = road_user_name(kinds[0], run["id"][0]) if len(kinds) else f"road user {run['id'][0]}"
    run = _in_sight(axes, run)
    middle = run[len(run) // 2]
    position = np.clip([middle["start"], middle["end"]], *axes.y).mean()
    at = axes.point(float(_times(run, times).mean()), position)
    return at, name, theme.OTHER_EDGE


def _draw_hold(axes: Axes, run: Table, times: Table) -> tuple[complex, str, theme.Colour]:
    """A wall: a line with hatching behind it, which tells it from the red corridor."""
    cause = int(run["cause"][0])
    name, colour = (
        WORDS.get(cause, "closed").removeprefix("a "),
        _LINE_COLOURS.get(cause, theme.MUTED),
    )
    line = axes(_times(run, times), run["start"])
    feet = np.arange(line[0].real, line[-1].real, 7) + 1j * line[0].imag
    axes.canvas.stroke(feet[:, None] + np.array([0, _HATCH * (0.8 - 1j)]), colour, 1.2)
    axes.canvas.stroke(line, colour, 2.6)
    return complex(line[0].real + 0.2 * np.ptp(line.real), line[0].imag - 10), name, theme.INK


def _draw_labels(canvas: Canvas, labels: list[tuple[complex, str, theme.Colour]]) -> None:
    """Inside the plot, and only those that cover no other; the nearest come first."""
    placed: list[complex] = []
    for wanted, words, colour in sorted(labels, key=lambda label: -label[0].imag):
        half = canvas.measure(words, 12, bold=True) / 2 + 6
        left = min(max(wanted.real, half + 3), canvas.width - half - 1)
        at = complex(left, min(max(wanted.imag, 9), canvas.height - 10))
        if all(abs(at.real - o.real) > 2 * half or abs(at.imag - o.imag) > 15 for o in placed):
            canvas.fill(box(at, 2 * half, 15, 7.5), theme.faded(theme.PAPER, 0.9))
            canvas.text(at, words, 12, colour, "centre", bold=True)
            placed.append(at)
