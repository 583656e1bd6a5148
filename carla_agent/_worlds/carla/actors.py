"""The vehicles, walkers and props around the ego, at little cost among a thousand actors."""

import math
from dataclasses import dataclass

import carla
import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.coordinates import mirrored
from carla_agent._core.observation import ROAD_USER, EgoState, Kind
from carla_agent._worlds.carla.bodies import (
    WARNING_LIGHTS,
    Body,
    body_from_box,
    box_of,
    has_size,
    has_warning_lights,
    is_placed,
    is_solid,
    kind_of,
)
from carla_agent._worlds.carla.direct_line import DirectLine
from carla_agent._worlds.carla.optional import is_time_out

_SURVEY_S = 0.25  # between looks at what is far away or seldom changes
_BOX_REACH_M = 10.0  # from an actor's origin to its box's centre, at most
_WATCHED_BEYOND_M = 30.0  # out of reach, but it could come into it before the next survey
_LEVEL_M, _STEEPEST = 10.0, 0.25  # scenarios hide actors further above or below than any road goes
_DOOR_AHEAD_M, _DOOR_ASIDE_M = 50.0, 8.0
_SLOWEST_MPS, _FASTEST_MPS = 0.05, 70.0
_MOST_GAIN_MPS = 2.0  # from one step to the next; a step that is longer still is a teleport


@dataclass(eq=False)
class _Other:
    actor: carla.Actor
    kind: Kind  # by its blueprint
    may_flash: bool
    is_flashing: bool = False
    are_lights_due: bool = True
    body: Body | None = None
    first_width: float | None = None  # None until the server has given a box [m]
    is_box_due: bool = True
    origin: carla.Location | None = None  # at the last look, if it was in sight then
    step_speed: float = 0.0  # of its last step [m/s]


class Actors:
    """Those near the ego are read at each tick, and all others in a survey now and then."""

    def __init__(
        self, world: carla.World, ego_id: int, reach: float, line: DirectLine | None
    ) -> None:
        self._line = line
        self._world, self._ego_id, self._reach = world, ego_id, reach
        self._known: set[int] = set()
        self._others: dict[int, _Other] = {}  # by actor id
        self._watched: list[int] = []
        self._surveyed_at = self._looked_at = -math.inf
        self._surveyed_from = 0j
        self._count = 0

    def around(self, snapshot: carla.WorldSnapshot, ego: EgoState, time: float) -> Table:
        """ROAD_USER, in the order of their ids. Some may be a little out of reach."""
        has_leapt = abs(complex(ego.x, ego.y) - self._surveyed_from) > _WATCHED_BEYOND_M / 2
        if not 0 <= time - self._surveyed_at < _SURVEY_S or has_leapt:
            self._survey(snapshot, ego, time)
        elif len(snapshot) != self._count:
            self._meet(snapshot)
        rows = []
        for actor_id in self._watched:
            state = snapshot.find(actor_id)
            if state is not None and (row := self._row(state, ego, time - self._looked_at)):
                rows.append(row)
        self._looked_at = time
        users = np.array(rows, ROAD_USER)
        return users[np.isfinite(users["x"] + users["yaw"] + users["vx"] + users["vy"])]

    def _survey(self, snapshot: carla.WorldSnapshot, ego: EgoState, time: float) -> None:
        self._surveyed_at, self._surveyed_from = time, complex(ego.x, ego.y)
        self._meet(snapshot)
        self._watched = []
        for actor_id, other in sorted(self._others.items()):
            origin = snapshot.find(actor_id).get_transform().location
            relative = complex(origin.x - ego.x, mirrored(origin.y) - ego.y)
            # A vehicle or a walker may be put before the car at any tick.
            if other.kind != Kind.SCENERY or abs(relative) < self._reach + _WATCHED_BEYOND_M:
                self._watched.append(actor_id)
            relative *= complex(math.cos(ego.yaw), -math.sin(ego.yaw))
            is_watching_doors = self._line is not None and _may_move_a_door(other, relative)
            other.is_box_due = other.first_width is None or is_watching_doors
            other.are_lights_due = True

    def _meet(self, snapshot: carla.WorldSnapshot) -> None:
        """Learn of new actors, and forget those that are gone."""
        present = {state.id for state in snapshot}
        for gone in self._known - present:
            self._others.pop(gone, None)
        new = sorted(present - self._known)
        for actor in self._world.get_actors(new) if new else ():
            if is_solid(actor) and actor.id != self._ego_id:
                self._others[actor.id] = _Other(actor, kind_of(actor), has_warning_lights(actor))
        self._watched = sorted(self._others.keys() & {*self._watched, *new})
        self._known, self._count = present, len(present)

    def _row(
        self, state: carla.ActorSnapshot, ego: EgoState, elapsed: float
    ) -> tuple[float, ...] | None:
        other, transform = self._others[state.id], state.get_transform()
        origin = transform.location
        distance = math.hypot(origin.x - ego.x, mirrored(origin.y) - ego.y)
        is_level = abs(origin.z - ego.z) <= _LEVEL_M + _STEEPEST * distance
        if not (distance <= self._reach + _BOX_REACH_M and is_level and is_placed(transform)):
            other.origin, other.step_speed = None, 0.0
            return None
        if other.is_box_due:
            self._read_box(other)
        if other.may_flash and other.are_lights_due:
            _read_lights(other)
        velocity = _velocity(other, state, origin, elapsed)
        if (body := other.body) is None:
            return None
        kind, pose = Kind.EMERGENCY if other.is_flashing else body.kind, body.pose(transform)
        return state.id, kind, *pose, *velocity, body.length, body.width

    def _read_box(self, other: _Other) -> None:
        box, other.is_box_due = self._present_box(other.actor), False
        if box is None and other.first_width is not None:
            return  # it has gone dormant, and keeps its size
        other.body = body_from_box(other.kind, box)
        if box is not None and other.first_width is None:
            other.first_width = other.body.width if other.body else 0.0

    def _present_box(self, actor: carla.Actor) -> carla.BoundingBox | None:
        if self._line:
            try:
                box = self._line.present_box(actor.id)
                return box if has_size(box) else None
            except RuntimeError:  # a 0.9.15 server has no such call
                self._line = None
        return box_of(actor)


def _read_lights(other: _Other) -> None:
    """It costs a call. With no answer, they are off."""
    other.is_flashing = other.are_lights_due = False
    try:
        other.is_flashing = bool(int(other.actor.get_light_state()) & WARNING_LIGHTS)
    except RuntimeError as error:
        other.may_flash = not is_time_out(error)  # each further call would stall the drive as long


def _may_move_a_door(other: _Other, relative: complex) -> bool:
    """Whether its box is worth a call. `relative` is its place in the ego's frame."""
    if other.kind not in (Kind.CAR, Kind.TRUCK) or other.body is None:
        return False
    is_close_ahead = 0 < relative.real < _DOOR_AHEAD_M and abs(relative.imag) < _DOOR_ASIDE_M
    is_open = other.body.width != other.first_width
    return is_open or (is_close_ahead and other.step_speed < _SLOWEST_MPS)


def _velocity(
    other: _Other, state: carla.ActorSnapshot, origin: carla.Location, elapsed: float
) -> tuple[float, float]:
    """An actor that is moved without physics reports none, so its last step stands in."""
    velocity, before, speed_before = state.get_velocity(), other.origin, other.step_speed
    vx, vy = velocity.x, velocity.y
    other.origin, other.step_speed = origin, math.hypot(vx, vy)
    if vx == vy == 0 and before is not None and elapsed > 0:
        step_x, step_y = (origin.x - before.x) / elapsed, (origin.y - before.y) / elapsed
        other.step_speed = math.hypot(step_x, step_y)
        if _SLOWEST_MPS < other.step_speed < min(speed_before + _MOST_GAIN_MPS, _FASTEST_MPS):
            vx, vy = step_x, step_y
    return vx, mirrored(vy)
