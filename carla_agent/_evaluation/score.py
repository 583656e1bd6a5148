"""The driving score by the rules of the CARLA Leaderboard 1.0. It is no official score."""

import math
from collections.abc import Iterable, Iterator

from carla_agent._io.run_folder.frame import Infraction
from carla_agent._io.run_folder.summary import Score

RULES = "Leaderboard 1.0"
MOST_DEVIATION_M = 30.0  # from the route; further off, the Leaderboard ends it

_ONE_COLLISION_M = 3.0
_FACTORS = {"red_light": 0.70, "stop_sign": 0.80}
_COLLISION_FACTORS = {
    **dict.fromkeys(("car", "truck", "bicycle", "emergency"), 0.60),
    "walker": 0.50,
    "scenery": 0.65,
}


def time_allowed(route_length: float) -> float:
    """After this time the Leaderboard ends a route [s]."""
    return 0.8 * route_length + 5.0


def score(completed: float, outside_lanes: float, infractions: Iterable[Infraction]) -> Score:
    """`completed` and `outside_lanes` are shares of the route. Collisions cost whoever's fault."""
    astray = min(outside_lanes / completed, 1.0) if completed else 0.0
    penalty = penalty_for(infractions) * (1.0 - astray)
    return Score(
        rules=RULES,
        route_completion=round(100 * completed, 3),
        infraction_penalty=round(penalty, 5),
        driving_score=round(100 * completed * penalty, 3),
    )


def penalty_for(infractions: Iterable[Infraction]) -> float:
    """From 0 to 1, where 1 costs nothing."""
    return math.prod(_factors(infractions))


def _factors(infractions: Iterable[Infraction]) -> Iterator[float]:
    """Collisions in one place count once, whatever was hit."""
    last = (math.inf, math.inf)
    for infraction in infractions:
        if infraction.kind != "collision":
            yield _FACTORS.get(infraction.kind, 1.0)
        elif math.dist(last, place := (infraction.x, infraction.y)) > _ONE_COLLISION_M:
            last = place
            yield _COLLISION_FACTORS[infraction.other]
