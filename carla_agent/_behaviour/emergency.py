"""What the arbiter does when no proposal has a corridor."""

from collections.abc import Sequence

from carla_agent._behaviour.impact import harm
from carla_agent._behaviour.ladder import Rung
from carla_agent._behaviour.proposal import Manoeuvre, Proposal
from carla_agent._behaviour.rules.constraints import Constraints
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._behaviour.trial import Trial, problem_of, run_trial
from carla_agent._reach.algorithm import BRAKING, Corridor, find_corridor
from carla_agent._reach.problem import Path

_WORTH_SWERVING = 0.7  # of the harm of braking straight, since a swerve has risks of its own


def way_out(
    scene: Scene, rules: Constraints, intended: Proposal, escapes: Sequence[Manoeuvre]
) -> tuple[list[Trial], Corridor]:
    """The escapes that were tried, and the reference to drive.

    Braking comes first, if it hits nobody. Then comes an escape with a corridor, which is the last
    of the trials; and then full braking along the path that does the least harm.
    """
    least, braking = _braking(scene, rules, intended, intended.paths[0])
    if not least:
        return [], braking
    proposals = [one for propose in escapes for one in propose(scene)]
    trials = sorted((run_trial(scene, rules, one) for one in proposals), key=lambda t: t.rank)
    if trials and trials[0].corridor:
        return trials[::-1], trials[0].corridor
    is_head_on, least = least > scene.speed, _WORTH_SWERVING * least
    swerves = [_braking(scene, rules, one, path) for one in proposals[1:] for path in one.paths]
    if is_head_on and swerves:  # the other may yet turn back, and the kerb's side gives it room
        braking = swerves[0][1]
    for done, swerving in swerves:
        if done < least:
            least, braking = done, swerving
    return trials, braking


def _braking(
    scene: Scene, rules: Constraints, proposal: Proposal, path: Path
) -> tuple[float, Corridor]:
    bare, tyres = scene.ladder[-1].limits, scene.settings.tracking.friction_mps2
    rung = Rung(bare.but(brake=(bare.dynamics.brake + tyres) / 2))  # the brakes take time to bite
    problem = problem_of(scene, rules, proposal, path, rung)
    found, others = find_corridor(problem, BRAKING), problem.occupancies
    return harm(found.reference, others.tracks, others.boxes, scene.car), found
