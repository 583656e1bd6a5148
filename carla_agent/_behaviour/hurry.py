"""What the manoeuvres in moving traffic share: a long look ahead, and all of the car's means."""

import math
from functools import lru_cache

import numpy as np

from carla_agent._behaviour.decision import MARGINS_DROPPED
from carla_agent._behaviour.ladder import Rung, thinned
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._core.motion import STANDING_MPS
from carla_agent._reach.algorithm import Corridor
from carla_agent._reach.limits import HEED_FOLLOWERS, IGNORE_ALL_BEHIND

# The rungs, by the gap that they need. The last two are only for finishing what has begun.
ROOMY, BRISK, TIGHT, THIN, BARE = range(5)
_LOOK_AHEAD_S = 6.0
_FORESIGHT_S = 1.3  # close behind the one ahead, the car has the most time before the next
_CORNERING_SHARE = 0.9  # of the friction circle, at most
_OVER_THE_FLOW_MPS = 0.4  # to regain what was lost in joining it


def hurried(scene: Scene, flow: float = 0.0, smoothly: bool = False) -> tuple[Rung, ...]:
    """From `TIGHT` on, the car may keep up with a `flow` [m/s] that is faster than the limit.

    Unless `smoothly`, it speeds up at once and follows as closely as it can.
    """
    flow = math.ceil(2 * (flow + _OVER_THE_FLOW_MPS)) / 2 if flow > 0.98 * scene.speed_limit else 0
    car = scene.settings.tracking
    return _rungs(scene.ladder, car.max_acceleration_mps2, car.friction_mps2, float(flow), smoothly)


@lru_cache(64)
def _rungs(
    usual: tuple[Rung, ...], engine: float, tyres: float, flow: float, smoothly: bool
) -> tuple[Rung, ...]:
    easy = usual[0].limits
    (step_s, steps, accelerate, brake), grip = easy.dynamics[:4], usual[1].limits.dynamics.brake
    engine, lead_s, lateral = min(engine, grip), easy.margins.lead_s, easy.speeds.lateral
    # Keeping the lane is judged over a shorter time, so the proposal's own cost is what counts.
    roomy = easy.but(steps=max(round(_LOOK_AHEAD_S / step_s), steps), is_long=True, profile=0.02)
    roomy = roomy.but(lag_s=0.0, reserve=0.0, headway_s=0.4, standstill_gap=2.0, safe_end=False)

    def using(share: float, lead: float) -> Rung:
        rising = max(share * engine, accelerate)
        limits = roomy.but(accelerate=rising, desired_acceleration=0.95 * rising, lead_s=lead)
        limits = limits.but(easy_brake=max(0.6 * share * grip, easy.speeds.easy_brake))
        limits = limits.but(foresight_s=_FORESIGHT_S if share and not smoothly else math.inf)
        return Rung(
            limits.but(
                lateral=max(share**2 * _CORNERING_SHARE * tyres, lateral),
                brake=max(share * grip, brake),
            )
        )

    tight = using(0.92, 0.2 * lead_s).limits.but(flow=flow, headway_s=0.2)
    thin = using(1.0, 0.0).limits.but(flow=flow, headway_s=0.2, line_slack=0.0)
    bare = thinned(thin, 0.05, 0.05, 0.3).but(between_steps=False, verge=0.3, steps=steps)
    last = Rung(thinned(thin, 0.4, 0.15, 0.5)), Rung(bare, MARGINS_DROPPED, only_likeliest=True)
    return using(0.0, lead_s), using(0.7, 0.6 * lead_s), Rung(thinned(tight, 0.5, 1.0, 1.0)), *last


@lru_cache(64)
def heeding(rung: Rung) -> Rung:
    return Rung(rung.limits.but(followers=HEED_FOLLOWERS))


def falters(corridor: Corridor, position: float, pace: float) -> bool:
    """Whether before a position the reference falls to half of its speed, or of `pace` [m/s]."""
    speeds = corridor.reference["speed"][corridor.reference["position"] < position]
    slowest = np.minimum(np.maximum.accumulate(speeds), pace) / 2 - STANDING_MPS
    return bool((speeds < slowest).any())


def delay_at(corridor: Corridor, position: float) -> float:
    """How much later than on a free road the reference gets to a position, or inf [s]."""
    times, positions = corridor.reference["t"], corridor.reference["position"]
    if positions[-1] < position:
        return math.inf
    free = np.interp(position, corridor.desired[: len(times)], times)
    return float(np.interp(position, positions, times) - free)


def in_flow(scene: Scene, flow: float) -> tuple[Rung, ...]:
    """For a place between two of a flow. Each horizon ends able to stop, as in any lane."""
    return _in_flow(hurried(scene, flow)[TIGHT], scene.steps)


@lru_cache(64)
def _in_flow(tight: Rung, steps: int) -> tuple[Rung, ...]:
    limits = tight.limits.but(steps=steps, is_long=False, safe_end=True, standstill_gap=3.0)
    limits = limits.but(followers=IGNORE_ALL_BEHIND)
    return (Rung(limits),)
