"""Runs `_reach` on one proposal. Every proposal is checked here, against the same occupancies."""

import math
from typing import NamedTuple

from carla_agent._behaviour.decision import NO_CORRIDOR, OK
from carla_agent._behaviour.ladder import Rung
from carla_agent._behaviour.proposal import Objection, Proposal
from carla_agent._behaviour.rules.causes import Cause
from carla_agent._behaviour.rules.constraints import Constraints
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._core.records import table
from carla_agent._reach.algorithm import Corridor, find_corridor
from carla_agent._reach.problem import NO_GOAL, NO_LINES, ClosedLine, Path, Problem, Region

_PAST_THE_GOAL_M = 40.0


class Rank(NamedTuple):
    """The least wins, field by field: the safe before the lawful, and that before the cheap."""

    abandons: bool = True  # a manoeuvre that can't be given up
    drops_margins: bool = True
    bends_a_rule: bool = True
    harshness: float = math.inf
    cost: float = math.inf


_WORST = Rank()


class Trial(NamedTuple):
    proposal: Proposal
    lost: str = ""  # why it has no corridor
    corridor: Corridor | None = None
    path: Path = Path(-1, 0.0)
    status: str = NO_CORRIDOR
    rank: Rank = _WORST


def problem_of(
    scene: Scene, rules: Constraints, proposal: Proposal, path: Path, rung: Rung
) -> Problem:
    car, limits, goal = scene.car, rung.limits, NO_GOAL
    length = scene.path_length if limits.dynamics.steps == scene.steps else scene.reach(limits)
    if proposal.goal:
        length, goal = proposal.goal.start + _PAST_THE_GOAL_M, table(Region, [proposal.goal])
    if (speed_cap := min(rules.speed_cap, proposal.speed_cap)) < car.speed_cap:
        car = car._replace(speed_cap=float(speed_cap))
    if path.arc < 0.0:
        car = car._replace(speed=scene.backing)
    others = proposal.expects(scene.predicted_to(limits.dynamics.steps))
    others = others.likeliest() if rung.only_likeliest else others
    closed = [line for line in rules.lines if proposal.gives_way or line.cause != Cause.GIVE_WAY]
    lines = table(ClosedLine, closed) if closed else NO_LINES
    given = others, limits, lines, goal, proposal.changes, scene.steps
    return Problem(scene.road.tables, scene.guides, car, (path,), length, *given)


def run_trial(
    scene: Scene, rules: Constraints, proposal: Proposal, bonus: float = 0.0, best: Rank = _WORST
) -> Trial:
    """The first rung and path with a corridor. None is searched that could not beat `best`."""
    objection, lost = _standing(proposal.objection, scene), ""
    for rung in proposal.ladder if proposal.paths else ():
        changes = proposal.changes.least + proposal.paths[0].changes
        least = proposal.cost + changes * rung.limits.weights.change
        grades = proposal.can_give_up, rung.status != OK, bool(objection), rung.harshness
        if (hope := Rank(*grades, least - bonus)) >= best:
            lost = lost or why_worse(hope, best, f"would cost {least:.0f} or more")
            break
        for path in proposal.paths:
            found = find_corridor(problem_of(scene, rules, proposal, path, rung))
            exists = found.cost < math.inf
            fault = (
                _standing(proposal.review(found, path), scene) if exists and proposal.review else ""
            )
            if exists and not fault:
                rank = Rank(*grades, proposal.cost + found.cost - bonus)
                return Trial(proposal, objection, found, path, rung.status, rank)
            lost = fault or lost or proposal.if_blocked
    return Trial(proposal, objection or lost)


def why_worse(rank: Rank, best: Rank, dearer: str = "costs more") -> str:
    words = "it is too late to give up", "it drops the margins", "it bends a rule", "it is harsher"
    return next((why for why, a, b in zip(words, rank, best, strict=False) if a != b), dearer)


def _standing(objection: Objection | None, scene: Scene) -> str:
    """Its words, unless the car has waited for long enough."""
    if not objection or objection.price_s <= scene.stance.waited_s:
        return ""
    words, price_s = objection
    return words if price_s == math.inf else f"{words} (worth it after a wait of {price_s:g} s)"
