"""The double integrator z = (ξ, v) of the paper's eq. 3, on sets of states.

A = [[1, dt], [0, 1]] and B = [dt²/2, dt]. The input lies in [-limits.brake, limits.accelerate].
"""

from carla_agent._core.arrays import Row
from carla_agent._core.compiled import kernel
from carla_agent._reach import polygon

_CHORDS = 5
_PARALLEL = 1e-7  # an edge this near to B's direction does not bound the input


@kernel
def reach_forward(states: Row, reached: Row, limits: Row) -> None:
    """Eq. 4: A R ⊕ B U, computed as A (R ⊕ A⁻¹B U)."""
    dt = limits.step_s
    polygon.sweep(states, reached, -dt * dt / 2, dt, -limits.brake, limits.accelerate)
    polygon.shear(reached, dt)


@kernel
def reach_backward(states: Row, origins: Row, limits: Row) -> None:
    """Section III-D: A⁻¹ (D ⊕ -B U), the states that can be in D one step later."""
    dt = limits.step_s
    polygon.sweep(states, origins, -dt * dt / 2, -dt, -limits.brake, limits.accelerate)
    polygon.shear(origins, -dt)


@kernel
def keep_able_to_stop(states: Row, position: float, brake: float) -> None:
    """Keep states with v² <= 2·brake·(position - ξ), bounded from inside by chords."""
    slowest, fastest = polygon.extent(states, 0.0, 1.0)
    width = (fastest - slowest) / _CHORDS
    for chord in range(_CHORDS):
        low, high = slowest + chord * width, slowest + (chord + 1) * width
        polygon.clip(states, 1.0, (low + high) / (2 * brake), position + low * high / (2 * brake))


@kernel
def inputs_into(states: Row, position: float, speed: float, limits: Row) -> tuple[float, float]:
    """The least and the greatest acceleration that take one state into `states` in one step."""
    dt = limits.step_s
    least, most = -limits.brake, limits.accelerate
    for i in range(states.count):
        a, b, c = polygon.edge(states, i)
        gain = a * dt * dt / 2 + b * dt
        slack = c - a * (position + speed * dt) - b * speed
        if gain > _PARALLEL:
            most = min(most, slack / gain)
        elif gain < -_PARALLEL:
            least = max(least, slack / gain)
    if least > most:  # by rounding, on the set's very edge
        least = most = min(max((least + most) / 2, -limits.brake), limits.accelerate)
    return least, most
