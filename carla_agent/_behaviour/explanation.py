"""The arbiter's choice as users see it: with a reason, and each proposal with why it lost."""

from carla_agent._behaviour.arbiter import Choice
from carla_agent._behaviour.decision import CHOSEN, Considered, Decision
from carla_agent._behaviour.reasons import Caption, reason
from carla_agent._behaviour.rules.causes import SIGNALS
from carla_agent._behaviour.trial import Trial, why_worse
from carla_agent._core.motion import STANDING_MPS
from carla_agent._reach.result import Sets


def explain(choice: Choice, caption: Caption) -> Decision:
    scene, trials, best, corridor = choice
    moves = max(scene.speed, corridor.reference["acceleration"].item(0)) >= STANDING_MPS
    moves = moves or bool(best.path.arc)
    words = best.proposal.doing if moves and corridor.binding.cause not in SIGNALS else ""
    if not best.corridor:
        words = "braking: no corridor is free"
    words = words or reason(corridor.binding, scene.speed, scene.occupancies)
    words = caption.show(scene.time, words, is_urgent=best.rank.harshness > 1)
    rejected = sorted(cost for trial in trials for cost in _costs(trial)[trial is best :])
    cost, table = corridor.cost + best.proposal.cost, [_row(trial, best) for trial in trials]
    outcome = corridor.reference[: scene.steps + 1], best.status, words, cost, tuple(rejected)
    sets = Sets(*corridor.sets)
    arc = (best.path.arc_curvature, best.path.arc < 0.0) if best.path.arc else None
    return Decision(*outcome, corridor.lane_changes, scene.speed_limit, sets, tuple(table), arc)


def _costs(trial: Trial) -> list[float]:
    return [cost + trial.proposal.cost for cost in trial.corridor.costs] if trial.corridor else []


def _row(trial: Trial, best: Trial) -> Considered:
    if not trial.corridor:
        return Considered(trial.proposal.name, trial.lost, None)
    outcome = CHOSEN if trial is best else trial.lost or why_worse(trial.rank, best.rank)
    return Considered(trial.proposal.name, outcome, trial.corridor.cost + trial.proposal.cost)
