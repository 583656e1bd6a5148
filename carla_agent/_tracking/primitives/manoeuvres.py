"""The primitives: an acceleration and a steering rate, held for a moment (the paper's eq. 1, 2)."""

import math

from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel

DURATION_S = 0.4
ACCELERATIONS = (-10.0, -7.0, -5.0, -3.5, -2.3, -1.4, -0.8, -0.3, 0.0, 0.3, 0.8, 1.4, 2.3, 4.0, 7.0)
# Shares of the fastest useful steering rate. One more primitive straightens the wheel.
STEERING_SHARES = (-1.0, -0.55, -0.25, -0.1, -0.03, 0.0, 0.03, 0.1, 0.25, 0.55, 1.0)
PRIMITIVES = len(ACCELERATIONS) * (len(STEERING_SHARES) + 1)  # from each state, at most
_LATERAL_JERK_MPS3 = 25.0  # at speed, steering faster than this only ends in a skid
_INSIDE = 0.97  # of each limit, so that a checker can find the inputs again

CAR = record(
    step_s=float,
    wheelbase=float,  # [m]
    rear_axle=float,  # behind the centre [m]
    half_length=float,  # [m]
    half_width=float,
    steering=float,  # this and the rest are the fields of `Limits`
    steering_rate=float,
    acceleration=float,
    friction=float,
    switching_speed=float,
    speed=float,
)
# The end of a chain of primitives.
NODE = record(
    x=float,  # the rear axle [m]
    y=float,
    yaw=float,  # [rad]
    cos=float,  # of the yaw
    sin=float,
    speed=float,  # [m/s]
    steering=float,  # [rad]
    acceleration=float,  # of the last primitive [m/s²]
    steering_rate=float,  # likewise [rad/s]
    cost=float,  # of the chain
    score=float,  # the cost and an estimate of what is still to come
    position=float,  # along `lanelet` [m]; only the standalone search keeps these two
    lanelet="i4",
    parent="i4",  # in the layer before
)


@kernel
def expand(car: Row, parents: Table, duration: float, children: Table) -> int:
    """Fill `children` with the end of each admissible primitive from each parent; count them."""
    count = 0
    for index in range(len(parents)):
        parent = parents[index]
        useful = _LATERAL_JERK_MPS3 * car.wheelbase / max(parent.speed, 1.0) ** 2
        fastest = min(_INSIDE * car.steering_rate, useful)
        straightening = min(max(-parent.steering / duration, -fastest), fastest)
        last = math.inf
        for wanted in ACCELERATIONS:
            acceleration = _attainable(car, parent, wanted, duration)
            if acceleration == last:
                continue
            last = acceleration
            for way in range(len(STEERING_SHARES) + 1):
                own = way < len(STEERING_SHARES)
                children[count] = parent
                child = children[count]
                child.parent, child.acceleration = index, acceleration
                child.steering_rate = fastest * STEERING_SHARES[way] if own else straightening
                advance(car, child, acceleration, duration)
                count += within_limits(car, child)
    return count


@kernel
def advance(car: Row, node: Row, acceleration: float, duration: float) -> None:
    """Move a node on at its steering rate, by Simpson's rule. A car that stops stays."""
    steering = node.steering + node.steering_rate * duration
    if node.speed + acceleration * duration < 0.0:
        duration = node.speed / -acceleration
    first, last = node.speed, max(node.speed + acceleration * duration, 0.0)
    middle, steered = (first + last) / 2, node.steering_rate * duration
    early, late = first * math.tan(node.steering), last * math.tan(node.steering + steered)
    midway = middle * math.tan(node.steering + steered / 2)
    halfway = node.yaw + duration / car.wheelbase / 24 * (5 * early + 8 * midway - late)
    node.yaw += duration / car.wheelbase / 6 * (early + 4 * midway + late)
    cos, sin = math.cos(node.yaw), math.sin(node.yaw)
    node.x += duration / 6 * (first * node.cos + 4 * middle * math.cos(halfway) + last * cos)
    node.y += duration / 6 * (first * node.sin + 4 * middle * math.sin(halfway) + last * sin)
    node.cos, node.sin, node.speed, node.steering = cos, sin, last, steering


@kernel
def step_acceleration(car: Row, node: Row) -> float:
    """The primitive's acceleration, eased in the time step in which the car stops."""
    acceleration: float = max(node.acceleration, -node.speed / car.step_s)
    return acceleration


@kernel
def within_limits(car: Row, node: Row) -> bool:
    lateral = node.speed**2 * math.tan(node.steering) / car.wheelbase
    gripping = node.acceleration**2 + lateral**2 <= (_INSIDE * car.friction) ** 2 + 1e-9
    return gripping and abs(node.steering) <= _INSIDE * car.steering  # type: ignore[no-any-return]


@kernel
def _attainable(car: Row, node: Row, acceleration: float, duration: float) -> float:
    """The nearest acceleration that the tyres and the engine give all through a primitive."""
    lateral = node.speed**2 * math.tan(node.steering) / car.wheelbase
    grip = _INSIDE * math.sqrt(max((_INSIDE * car.friction) ** 2 - lateral**2, 0.0))
    reached = max(node.speed + acceleration * duration, 1e-6)
    engine = _INSIDE * car.acceleration * min(1.0, car.switching_speed / reached)
    most = min(grip, engine, max(_INSIDE * car.speed - node.speed, 0.0) / duration)
    attainable: float = min(max(acceleration, -grip, -node.speed / car.step_s), most)
    return attainable
