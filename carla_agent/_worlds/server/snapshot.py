"""The kernel that writes what changes in each actor's STATE, in CARLA's frame."""

import math

from carla_agent._core.arrays import Ints, Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._worlds.server.motion import UNUSED, VEHICLE
from carla_agent._worlds.server.wire import ACTIVE, GREEN, RED


@kernel
def describe_all(
    bodies: Table, cars: Table, states: Table, colours: Ints, light_ids: Ints, extra_yaw_deg: float
) -> None:
    """An unused row gets the id 0."""
    for index in range(len(bodies)):
        body, state = bodies[index], states[index]
        state.id, state.state = 0 if body.kind == UNUSED else body.id, ACTIVE
        yaw_deg = extra_yaw_deg + (180.0 - math.degrees(body.yaw)) % 360.0 - 180.0
        _fill(state.location, body.x, -body.y, body.z)
        _fill(state.rotation, math.degrees(body.pitch), yaw_deg, math.degrees(body.roll))
        _fill(state.velocity, body.vx, -body.vy, body.vz)
        _fill(state.angular_velocity, 0.0, 0.0, -math.degrees(body.yaw_rate))
        _fill(state.acceleration, body.ax, -body.ay, body.az)
        if body.kind == VEHICLE:
            state.gear, state.speed_limit = cars[index].gear, 3.6 * body.speed_limit
            state.at_light = body.light >= 0
            if state.at_light:
                state.light_ahead, state.light_id = colours[body.light], light_ids[body.light]
            else:  # red with no light is how the Traffic Manager learns of a stop sign
                state.light_ahead, state.light_id = RED if body.at_stop_sign else GREEN, 0


@kernel
def _fill(vector: Row, x: float, y: float, z: float) -> None:
    vector[0], vector[1], vector[2] = x, y, z
