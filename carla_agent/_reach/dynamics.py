"""Eq. 3 and 4: the double integrator z = (ξ, v), on one state and on sets of states.

A = [[1, Δt], [0, 1]] and B = [Δt²/2, Δt]. The input lies in U = [-brake, accelerate].
"""

from carla_agent._core.compiled import kernel
from carla_agent._reach import polygon
from carla_agent._reach.limits import Dynamics
from carla_agent._reach.polygon import Polygon

_CHORDS = 5
_PARALLEL = 1e-7  # an edge this near to B's direction does not bound the input


@kernel
def next_state(
    position: float, speed: float, acceleration: float, dt: float
) -> tuple[float, float]:
    """Eq. 3: A z + B a."""
    return position + (speed + acceleration * dt / 2) * dt, speed + acceleration * dt


@kernel
def reachable_set(states: Polygon, reached: Polygon, dynamics: Dynamics) -> None:
    """Eq. 4: R(t_i+1) = A R(t_i) ⊕ B U, computed as A (R ⊕ A⁻¹B U)."""
    dt = dynamics.step_s
    polygon.sweep(states, reached, -dt * dt / 2, dt, -dynamics.brake, dynamics.accelerate)
    polygon.shear(reached, dt)


@kernel
def backward_set(states: Polygon, origins: Polygon, dynamics: Dynamics) -> None:
    """Section III-D: A⁻¹ (D ⊕ -B U), the states that can be in D one step later."""
    dt = dynamics.step_s
    polygon.sweep(states, origins, -dt * dt / 2, -dt, -dynamics.brake, dynamics.accelerate)
    polygon.shear(origins, -dt)


@kernel
def keep_able_to_stop(states: Polygon, position: float, brake: float) -> None:
    """Keep states with v² <= 2·brake·(position - ξ), bounded from inside by chords."""
    slowest, fastest = polygon.extent(states, 0.0, 1.0)
    width = (fastest - slowest) / _CHORDS
    for chord in range(_CHORDS):
        low, high = slowest + chord * width, slowest + (chord + 1) * width
        polygon.clip(states, 1.0, (low + high) / (2 * brake), position + low * high / (2 * brake))


@kernel
def inputs_into(
    states: Polygon, position: float, speed: float, dynamics: Dynamics
) -> tuple[float, float]:
    """The least and the greatest acceleration that take one state into `states` in one step."""
    dt = dynamics.step_s
    least, most = -dynamics.brake, dynamics.accelerate
    for i in range(states.count):
        a, b, c = polygon.edge(states, i)
        gain = a * dt * dt / 2 + b * dt
        slack = c - a * (position + speed * dt) - b * speed
        if gain > _PARALLEL:
            most = min(most, slack / gain)
        elif gain < -_PARALLEL:
            least = max(least, slack / gain)
    if least > most:  # by rounding, on the set's very edge
        least = most = min(max((least + most) / 2, -dynamics.brake), dynamics.accelerate)
    return least, most
