"""Section III-E: the reference's motion along the corridor."""

from carla_agent._core.arrays import Floats
from carla_agent._core.compiled import kernel
from carla_agent._core.records import Rows
from carla_agent._reach import polygon
from carla_agent._reach.dynamics import inputs_into, next_state
from carla_agent._reach.look_ahead import look_ahead
from carla_agent._reach.result import Binding, ReferenceStep
from carla_agent._reach.tables import Search
from carla_agent._reach.tree import stand_on


@kernel
def follow_corridor(search: Search, reference: Rows[ReferenceStep]) -> Binding:
    """Each step takes the input that is nearest to the wanted one and stays in the corridor."""
    space, branch, limits = search.space, search.branch, search.limits
    state, dt, last = (0.0, search.car.speed), limits.dynamics.step_s, len(reference) - 1
    if polygon.distance(branch.states[0], *state) > 0.0:  # by less than the start's tiny size
        state = branch.states[0].x[0], branch.states[0].y[0]
    _, binding = look_ahead(search, 0, last, state)
    for step in range(last):
        if limits.following.looks_ahead:
            wanted, _ = look_ahead(search, step, last, state)
        else:
            wanted = _nearest_to(space.desired[branch.nodes[step + 1].strip, step + 1], state, dt)
        least, most = inputs_into(branch.states[step + 1], state[0], state[1], limits.dynamics)
        state = _drive(reference[step], step, state, min(max(wanted, least), most), dt)
    _drive(reference[last], last, state, 0.0, dt)
    return binding


@kernel
def brake_along(search: Search, reference: Rows[ReferenceStep]) -> None:
    """The reference on strip 0 when there is no corridor."""
    state, branch, dynamics = (0.0, search.car.speed), search.branch, search.limits.dynamics
    for step, row in enumerate(reference):
        stand_on(branch.nodes[step], 0, step)
        branch.states[step].count = 0
        state = _drive(row, step, state, -dynamics.brake, dynamics.step_s)


@kernel
def _nearest_to(desired: Floats, state: tuple[float, float], dt: float) -> float:
    """The paper's argmin: the input that takes `state` nearest to z_des."""
    position, speed = next_state(state[0], state[1], 0.0, dt)
    along, faster = next_state(0.0, 0.0, 1.0, dt)  # B
    missing = along * (desired[0] - position) + faster * (desired[1] - speed)
    return float(missing / (along * along + faster * faster))


@kernel
def _drive(
    row: ReferenceStep, step: int, state: tuple[float, float], acceleration: float, dt: float
) -> tuple[float, float]:
    """Fill in one step's motion, and return the next state. The car never reverses."""
    row.t, (row.position, row.speed) = step * dt, state
    row.acceleration = max(acceleration, -row.speed / dt)
    position, speed = next_state(row.position, row.speed, row.acceleration, dt)
    return position, max(speed, 0.0)
