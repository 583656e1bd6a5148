"""Chooses among the proposals. It remembers what it is committed to, and how long it has waited."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from carla_agent._behaviour import patience
from carla_agent._behaviour.emergency import way_out
from carla_agent._behaviour.proposal import Manoeuvre, Objection, Proposal
from carla_agent._behaviour.rules.causes import LIGHTS, SIGNALS, Cause
from carla_agent._behaviour.rules.constraints import Constraints
from carla_agent._behaviour.scene.scene import Scene, Stance
from carla_agent._behaviour.trial import Trial, run_trial
from carla_agent._core.motion import STANDING_MPS
from carla_agent._reach.algorithm import Corridor
from carla_agent._reach.blocks import ROAD_USER
from carla_agent._reach.result import FREE_ROAD, Binding

_SECOND_THOUGHTS_S = 2.5  # before what was given up begins again, or the car would dither
_SHOWS_M = 0.25  # with less aside, nobody has seen it begin
_AT_A_WALK_MPS = 2.5
_UNBOUND = Binding(FREE_ROAD, -1, 0.0, 0.0)
_ANOTHER_PLACE_M = 3.0  # where the wait begins anew
_BACKED_HERE_M = 7.0


class Choice(NamedTuple):
    scene: Scene
    trials: list[Trial]
    best: Trial
    corridor: Corridor  # the best's; if it has none, a reference that brakes fully


class Arbiter:
    """The first of `manoeuvres` must always make a proposal: the one to fall back on."""

    def __init__(self, manoeuvres: Sequence[Manoeuvre], escapes: Sequence[Manoeuvre] = ()) -> None:
        self.stance = Stance()
        self._manoeuvres, self._escapes = manoeuvres, escapes
        self._committed: Trial | None = None
        self._committed_at_s = 0.0  # of the wait
        self._given_up: dict[str, float] = {}  # when each proposal last was [s]
        self._waits_at = self._backed_at = math.inf, math.inf  # x and y [m]

    def choose(self, scene: Scene, rules: Constraints) -> Choice:
        before, self._committed = self._committed, None  # so that an exception ends it
        default, *others = [one for propose in self._manoeuvres for one in propose(scene)]
        under_way, best = self._under_way(scene, before), run_trial(scene, rules, default)
        trials = [best]
        for proposal in [*under_way, *sorted(others, key=lambda other: other.cost)]:
            # Giving up costs as much as a lane change.
            is_begun = proposal.excludes and any(proposal is one for one in under_way)
            bonus = scene.settings.decision.lane_change_weight if is_begun else 0.0
            trials.append(run_trial(scene, rules, self._vetted(proposal, scene), bonus, best.rank))
            best = trials[-1] if trials[-1].rank < best.rank else best
        was = None
        if before and under_way:
            was = Trial(under_way[0], path=(*under_way[0].paths, before.path)[0])
        self._commit(scene, best, was)
        self._wait(scene, rules, trials)
        if best.corridor:
            return Choice(scene, trials, best, best.corridor)
        intended = next((one for one in under_way if one.paths and not one.goal), default)
        escapes, corridor = way_out(scene, rules, intended, self._escapes)
        best = escapes[-1] if escapes and escapes[-1].corridor else best
        return Choice(scene, trials + escapes, best, corridor)

    def _under_way(self, scene: Scene, committed: Trial | None) -> list[Proposal]:
        """The next step of the manoeuvre that the car is committed to, unless that is over."""
        if not committed or not committed.proposal.goes_on:
            return []
        self._committed_at_s = min(self._committed_at_s, self.stance.waited_s)
        has_stalled = self.stance.waited_s - self._committed_at_s > patience.GIVE_UP_A_MANOEUVRE_S
        stalled = Objection("the car has stood half-way for too long")
        return [
            one._replace(objection=stalled) if has_stalled and one.can_give_up else one
            for one in committed.proposal.goes_on(committed.path, scene)
        ]

    def _vetted(self, proposal: Proposal, scene: Scene) -> Proposal:
        if scene.time - self._given_up.get(proposal.name, -math.inf) < _SECOND_THOUGHTS_S:
            return proposal._replace(paths=(), objection=Objection("it was just given up"))
        return proposal

    def _commit(self, scene: Scene, best: Trial, was: Trial | None) -> None:
        if not was or not was.proposal.excludes:
            self._committed_at_s = self.stance.waited_s
        elif best.proposal.name != was.proposal.name:
            # A slow car that lost its corridor for a moment must not let the rest of a gap go by.
            shows = abs(scene.place.offset - scene.wishes.lane_offset) > _SHOWS_M
            if not (was.proposal.can_give_up and best.corridor):
                best = was  # it goes on once it has a corridor
            elif shows and (scene.speed >= _AT_A_WALK_MPS or was.proposal.objection):
                self._given_up[was.proposal.name] = scene.time
        self._committed = best if best.proposal.goes_on else None

    def _wait(self, scene: Scene, rules: Constraints, trials: list[Trial]) -> None:
        default, committed = trials[0], self._committed.proposal if self._committed else None
        cause, subject, _, its_speed = default.corridor.binding if default.corridor else _UNBOUND
        waited_s = self.stance.waited_s + (scene.elapsed_s if scene.speed < STANDING_MPS else 0.0)
        is_obliged = scene.wishes.speed_cap <= 0 or cause in LIGHTS
        if is_obliged or math.dist(self._waits_at, scene.car[:2]) > _ANOTHER_PLACE_M:
            self._waits_at, waited_s = scene.car[:2], 0.0
        is_committed = bool(committed and committed.excludes)
        held_by = frozenset([subject] if cause == ROAD_USER else [])
        held_by = committed.subjects if committed and is_committed else held_by
        lost = (trial.proposal for trial in trials if not trial.corridor)
        gives_way_to = next((one.subject for one in rules.lines if one.cause == Cause.GIVE_WAY), -1)
        is_inside = any(one.way == 0 and one.line < 0.0 for one in scene.crossings)
        if is_inside and gives_way_to < 0 and cause == ROAD_USER and math.isnan(its_speed):
            gives_way_to = subject  # too late for any line, it lets one cross
        hindered_s = self.stance.hindered_s
        if gives_way_to >= 0:  # an approach is no wait yet
            hindered_s += scene.elapsed_s * (scene.speed < _AT_A_WALK_MPS and cause not in SIGNALS)
        elif any(one.paths and one.cost < default.proposal.cost for one in lost):
            hindered_s += 0.0 if is_obliged else scene.elapsed_s
        elif committed and not committed.can_give_up:
            hindered_s = min(hindered_s, patience.MERGE_S[0])  # it has found its gap
        elif not is_committed:  # it fades as the car gets on
            hindered_s *= math.exp(-scene.speed * scene.elapsed_s / _ANOTHER_PLACE_M / 3)
        if scene.backing > STANDING_MPS:
            self._backed_at = scene.car[:2]
        has_backed = math.dist(self._backed_at, scene.car[:2]) < _BACKED_HERE_M
        self.stance = Stance(
            waited_s, held_by, bool(committed), is_committed, gives_way_to, hindered_s, has_backed
        )
