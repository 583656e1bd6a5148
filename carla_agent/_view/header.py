"""Why the car does what it does, and which drive this is."""

from carla_agent._behaviour.decision import Decision
from carla_agent._core.world_names import shown_world, world_in_words
from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._view import theme
from carla_agent._view.canvas import Canvas
from carla_agent._view.shapes import box

HEIGHT = 68
_MOST_COSTS = 4
_ALERT_S = 4.0  # for how long an infraction is announced
_JUDGED_LATE_S = {"forced_braking": 8.0}


def world_name(setup: Setup) -> str:
    words = world_in_words(shown_world(setup.world, setup.server))
    return words[:1].upper() + words[1:]


def drive_name(setup: Setup) -> str:
    return f"{setup.map} · route {setup.route_name.removeprefix('route_')} · seed {setup.seed}"


def draw_header(canvas: Canvas, setup: Setup, decision: Decision) -> None:
    right = canvas.width - 18
    world = canvas.text(right + 25j, world_name(setup), 14, align="right", bold=True)
    drive = canvas.text(right + 51j, drive_name(setup), 13, theme.MUTED, "right", room=330)
    reason, room = decision.reason[:1].upper() + decision.reason[1:], right - world - 36
    size = next((s for s in (27, 23) if canvas.measure(reason, s, bold=True) <= room), 19)
    canvas.text(18 + 25j, reason, size, bold=True, room=room)
    costs, agent = _costs(decision), setup.stages.get("agent")
    costs = f"{agent.name} drives · {costs}" if agent and len(decision.reference) else costs
    canvas.text(18 + 51j, costs, 13, theme.MUTED, room=right - drive - 36)


def draw_alerts(canvas: Canvas, frame: Frame, notice: str) -> None:
    """At the top right of the scene: fresh infractions, a fallback, and a word to the viewer."""
    alerts = [
        (theme.EGO, f"Infraction: {infraction.kind.replace('_', ' ')}")
        for infraction in frame.infractions[-3:]
        if frame.time - infraction.time < _ALERT_S + _JUDGED_LATE_S.get(infraction.kind, 0.0)
    ]
    if frame.plan.status != "ok":
        alerts.append((theme.WARNING, f"Fallback: {frame.plan.status.replace('_', ' ')}"))
    if notice:
        alerts.append((theme.UNLIT, notice))
    for row, (colour, words) in enumerate(alerts):
        width = min(canvas.measure(words, 15, bold=True) + 24, canvas.width - 28)
        centre = complex(canvas.width - 14 - width / 2, 28 + 34 * row)
        canvas.fill(box(centre, width, 28, 6), colour)
        canvas.text(centre, words, 15, theme.PAPER, "centre", bold=True, room=width - 20)


def _costs(decision: Decision) -> str:
    if not len(decision.reference):
        return "It shows no plan"
    if not len(decision.sets.corridor):
        return "No corridor"
    rejected = ", ".join(f"{cost:.1f}" for cost in decision.rejected[:_MOST_COSTS])
    if len(decision.rejected) > _MOST_COSTS:
        rejected += f" and {len(decision.rejected) - _MOST_COSTS} more"
    others = f"rejected: {rejected}" if rejected else "no other found"
    return f"Corridor cost {decision.cost:.1f} · {others}"
