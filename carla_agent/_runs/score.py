"""The driving score by the rules of the CARLA Leaderboard 1.0. It is no official score."""

import math
from collections.abc import Iterable

from carla_agent._runs.folder.summary import Score
from carla_agent._runs.frame import Infraction

RULES = "Leaderboard 1.0"
MOST_DEVIATION_M = 30.0  # from the route; further off, the Leaderboard ends it

_FACTORS = {"red_light": 0.70, "stop_sign": 0.80}
_COLLISION_FACTORS = {"walker": 0.50, "car": 0.60, "truck": 0.60, "bicycle": 0.60, "scenery": 0.65}


def time_allowed(route_length: float) -> float:
    """After this time the Leaderboard ends a route [s]."""
    return 0.8 * route_length + 5.0


def score(completed: float, outside_lanes: float, infractions: Iterable[Infraction]) -> Score:
    """`completed` and `outside_lanes` are shares of the route. Collisions cost whoever's fault."""
    penalty = math.prod(map(_factor, infractions)) * (1.0 - min(outside_lanes, 1.0))
    return Score(
        rules=RULES,
        route_completion=round(100 * completed, 3),
        infraction_penalty=round(penalty, 5),
        driving_score=round(100 * completed * penalty, 3),
    )


def _factor(infraction: Infraction) -> float:
    if infraction.kind == "collision":
        return _COLLISION_FACTORS[infraction.other]
    return _FACTORS.get(infraction.kind, 1.0)
