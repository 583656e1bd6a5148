"""Eq. 7: the cost J of a driving corridor, and the desired profile z_des that it measures from."""

from carla_agent._core.arrays import Floats
from carla_agent._core.compiled import kernel
from carla_agent._core.records import Rows
from carla_agent._reach import polygon
from carla_agent._reach.dynamics import next_state
from carla_agent._reach.limits import Limits, Weights
from carla_agent._reach.polygon import Polygon
from carla_agent._reach.speed_limits import top_speed_at
from carla_agent._reach.strips import Sample, Strip
from carla_agent._reach.tree import Node

_CRUISE_SHARE = 0.985  # of the top speed, which leaves the controller room to err
_CRUISE_RESPONSE_S = 0.6


@kernel
def cost(n_change: int, d_profile: float, weights: Weights) -> float:
    """Eq. 7: J = w_change · n_change + w_profile · d_profile."""
    return weights.change * n_change + weights.profile * d_profile


@kernel
def deviation(states: Polygon, desired: Floats) -> float:
    """One term of d_profile: min ‖z - z_des‖ over the states z of one step."""
    return polygon.distance(states, desired[0], desired[1])


@kernel
def cost_up_to(node: Node, deviations: float, weights: Weights) -> float:
    """Of the corridor that ends in `node`, if its steps' deviations sum to `deviations`."""
    return cost(node.changes, deviations / max(node.step, 1), weights) + node.extra_cost


@kernel
def desired_acceleration(
    strip: Strip, samples: Rows[Sample], position: float, speed: float, limits: Limits
) -> float:
    """The paper's a_i: `a_des` up to the top speed, and then along it."""
    here = top_speed_at(strip, samples, position)
    soon = top_speed_at(strip, samples, position + speed * _CRUISE_RESPONSE_S)
    wanted = _CRUISE_SHARE * min(here, soon) - speed
    wanted /= max(_CRUISE_RESPONSE_S, limits.dynamics.step_s)
    return min(max(wanted, -1.6 * limits.speeds.easy_brake), limits.speeds.desired_acceleration)


@kernel
def desired_profile(
    strip: Strip, samples: Rows[Sample], desired: Floats, speed: float, limits: Limits
) -> None:
    """Fill in z_des for each step. It knows of no other road user."""
    position = 0.0
    for step in range(len(desired)):
        desired[step, 0], desired[step, 1] = position, speed
        acceleration = desired_acceleration(strip, samples, position, speed, limits)
        position, speed = next_state(position, speed, acceleration, limits.dynamics.step_s)
