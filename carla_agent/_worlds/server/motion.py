"""The kernels that move spawned actors: on wheels, on foot, sliding, falling or attached."""

import math

import numpy as np

from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._road.geometry import RoadTables, lanelets_near, segment_at
from carla_agent._worlds.embedded.car import drive_car, set_speed
from carla_agent._worlds.embedded.drivetrain import GRAVITY_MPS2

UNUSED, VEHICLE, WALKER, PROP, BODILESS = range(5)

BODY = record(
    id=np.int64,
    kind=np.int64,
    x=float,  # the actor's origin [m]
    y=float,
    z=float,
    yaw=float,  # [rad]
    pitch=float,
    roll=float,
    vx=float,  # [m/s]
    vy=float,
    vz=float,
    yaw_rate=float,  # [rad/s]
    ax=float,  # over the last step [m/s²]
    ay=float,
    az=float,
    ahead=float,  # the box's centre, from the origin [m]
    left=float,
    up=float,
    length=float,  # [m]
    width=float,
    height=float,
    mass_kg=float,
    has_physics=bool,
    has_gravity=bool,
    is_grounded=bool,
    is_held=bool,  # at the velocity below, whatever its pedals
    # What a held vehicle keeps, along and across its body; what a walker wants, along x and y.
    wanted_x=float,  # [m/s]
    wanted_y=float,
    open_doors=np.int64,  # a bit for each
    parent=np.int64,  # the row that it is attached to, or -1
    mount=(float, 4),  # on the parent: ahead, left, up [m] and yaw [rad]
    speed_limit=float,  # [m/s]
    light=np.int64,  # the light whose trigger box it is in, or -1
    at_stop_sign=bool,
)

_WALKER_MPS2 = 20.48  # how fast Unreal's characters change their velocity
_SLIDING_MPS2 = 7.0
_STEP_UP_M = 1.5  # a road that is further overhead is a bridge, or hides an actor below it
_STEP_DOWN_M = 0.5  # in one step, without leaving the ground
_ONE_SURFACE_M = 2.0  # lanes that differ by less in height are side by side


@kernel
def move_all(bodies: Table, cars: Table, road: RoadTables, matches: Table, dt: float) -> None:
    """Move each BODY by `dt` [s]. A vehicle's CAR is in the same row of `cars`."""
    for index in range(len(bodies)):
        body = bodies[index]
        if body.kind == UNUSED or not body.has_physics:
            continue
        vx, vy, vz = body.vx, body.vy, body.vz
        if body.kind == VEHICLE:
            _drive(body, cars[index], dt)
        else:
            _walk_or_slide(body, dt)
        if not body.is_grounded or body.vx or body.vy or body.vz:
            _follow_the_ground(body, road, matches, dt)
        body.ax, body.ay, body.az = (body.vx - vx) / dt, (body.vy - vy) / dt, (body.vz - vz) / dt


@kernel
def carry_attached(bodies: Table) -> None:
    for body in bodies:
        if body.kind != UNUSED and body.parent >= 0:
            parent = bodies[body.parent]
            body.x, body.y = to_world(parent, body.mount[0], body.mount[1])
            body.z, body.yaw = parent.z + body.mount[2], parent.yaw + body.mount[3]


@kernel
def to_world(body: Row, ahead: float, left: float) -> tuple[float, float]:
    cos, sin = math.cos(body.yaw), math.sin(body.yaw)
    return body.x + ahead * cos - left * sin, body.y + ahead * sin + left * cos


@kernel
def underside(body: Row) -> float:
    return float(body.z + body.up - body.height / 2)


@kernel
def launch(bodies: Table, cars: Table, index: int) -> None:
    """Give a vehicle's wheels and gears the speed that its body was just given."""
    body = bodies[index]
    set_speed(cars[index], body.vx * math.cos(body.yaw) + body.vy * math.sin(body.yaw))


@kernel
def ground_below(
    road: RoadTables, x: float, y: float, z: float, matches: Table
) -> tuple[float, float, float]:
    """The height of the road under a point, or NaN if there is none; and its slope in x and y."""
    height, slope_x, slope_y, nearest = math.nan, 0.0, 0.0, math.inf
    for match in matches[: lanelets_near(road, x, y, math.nan, matches)]:
        lane = road.lanes[match.lanelet]
        index, share = segment_at(lane, match.position)
        before, after = road.points[index], road.points[index + 1]
        level = before.z + min(max(share, 0.0), 1.0) * (after.z - before.z)
        if level > z + _STEP_UP_M or level < height - _ONE_SURFACE_M:
            continue
        if match.distance < nearest or level > height + _ONE_SURFACE_M:
            slope = (after.z - before.z) / lane.spacing
            height, nearest = level, match.distance
            slope_x, slope_y = slope * before.cos, slope * before.sin
    return height, slope_x, slope_y


@kernel
def _drive(body: Row, car: Row, dt: float) -> None:
    cos, sin = math.cos(body.yaw), math.sin(body.yaw)
    car.x, car.y = to_world(body, body.ahead, body.left)
    car.yaw, car.yaw_rate = body.yaw, body.yaw_rate
    car.forwards, car.sideways = body.vx * cos + body.vy * sin, body.vy * cos - body.vx * sin
    if body.is_held:  # CARLA sets the velocity before each tick, and then lets the tyres work
        set_speed(car, body.wanted_x)
        car.sideways = body.wanted_y
    drive_car(car, dt)
    cos, sin = math.cos(car.yaw), math.sin(car.yaw)
    body.yaw, body.yaw_rate = car.yaw, car.yaw_rate
    body.x = car.x - body.ahead * cos + body.left * sin
    body.y = car.y - body.ahead * sin - body.left * cos
    body.vx = car.forwards * cos - car.sideways * sin
    body.vy = car.forwards * sin + car.sideways * cos


@kernel
def _walk_or_slide(body: Row, dt: float) -> None:
    dx, dy = body.wanted_x - body.vx, body.wanted_y - body.vy
    most = dt * (_WALKER_MPS2 if body.kind == WALKER else _SLIDING_MPS2)
    if math.hypot(dx, dy) <= most:
        body.vx, body.vy = body.wanted_x, body.wanted_y
    else:
        body.vx += dx * most / math.hypot(dx, dy)
        body.vy += dy * most / math.hypot(dx, dy)
    body.x += body.vx * dt
    body.y += body.vy * dt
    if body.wanted_x or body.wanted_y:
        body.yaw = math.atan2(body.wanted_y, body.wanted_x)


@kernel
def _follow_the_ground(body: Row, road: RoadTables, matches: Table, dt: float) -> None:
    """Away from the roads, and under them, the ground is level at the actor's own height."""
    ground, slope_x, slope_y = ground_below(road, body.x, body.y, underside(body), matches)
    gap = 0.0 if math.isnan(ground) else underside(body) - ground
    if not (body.is_grounded and gap < _STEP_DOWN_M):
        body.vz -= GRAVITY_MPS2 * dt * body.has_gravity
        if gap + body.vz * dt > 0:
            body.z += body.vz * dt
            body.is_grounded = False
            return
    body.z -= gap
    body.is_grounded, body.vz = True, slope_x * body.vx + slope_y * body.vy
    if body.kind == VEHICLE:
        body.pitch = math.atan(slope_x * math.cos(body.yaw) + slope_y * math.sin(body.yaw))
        body.roll = 0.0
