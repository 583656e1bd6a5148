"""Why a driving score is lower than its drive's infractions make it."""

from collections.abc import Iterator

import numpy as np

from carla_agent._evaluation import score
from carla_agent._io.run_folder.reader import Run
from carla_agent._io.run_folder.summary import Score

_ROUNDING = 1e-4  # of a stored share


def lost_points(run: Run) -> list[str]:
    """A sentence for each cause that is no infraction."""
    given = run.summary.score
    if given is None or given.driving_score >= 100:
        return []
    if given.rules != score.RULES:
        return [f"The evaluator of {given.rules} gave this score, by its own infractions."]
    return [*_of_completion(run, given), *_of_penalty(run, given)]


def _of_completion(run: Run, given: Score) -> Iterator[str]:
    summary, counted = run.summary, given.route_completion / 100
    allowed_s = score.time_allowed(summary.route_length_m)
    in_the_end = in_time = 1.0 if summary.outcome == "arrived" else _share_done(run, np.inf)
    if summary.sim_time_s > allowed_s:
        in_time = _share_done(run, allowed_s)
    if counted < in_time - _ROUNDING:
        yield (
            "The car left its route. The score leaves out what a short cut skips, and all that "
            f"follows once the car is {score.MOST_DEVIATION_M:g} m from the route."
        )
    if in_time < in_the_end and counted < in_the_end:
        yield (
            f"The Leaderboard allows {allowed_s:.0f} s for these {summary.route_length_m:.0f} m. "
            f"By then the car had done {100 * in_time:.1f}% of the route, and the rest earns "
            "no points."
        )
    if in_the_end < 1:
        yield f"The drive ended after {100 * in_the_end:.1f}% of the route."


def _of_penalty(run: Run, given: Score) -> Iterator[str]:
    if given.infraction_penalty < round(score.penalty_for(run.infractions), 5):
        yield (
            "The car drove part of the way outside the lanes of its direction, as it does to pass "
            "in the oncoming lane. That is no infraction, but the penalty takes off that share."
        )


def _share_done(run: Run, by_s: float) -> float:
    """Of the route, at the last tick up to that time."""
    ticks = int(np.searchsorted(run.ego["t_s"], by_s, side="right"))
    return run.frame(ticks - 1).progress / max(run.summary.route_length_m, 1e-9) if ticks else 0.0
