"""A route's scripted actors on a server: without physics, and put in their place at each tick."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import carla

from carla_agent._core.arrays import Row
from carla_agent._core.errors import WorldError
from carla_agent._core.observation import EgoState, Kind
from carla_agent._core.script import ScriptedActor
from carla_agent._road.network import Pose, RoadNetwork
from carla_agent._worlds.carla.bodies import WARNING_LIGHTS, Body, body_of, to_transform
from carla_agent._worlds.carla.cast import Cast
from carla_agent._worlds.carla.optional import log, optional
from carla_agent._worlds.protocol import TICK_S
from carla_agent._worlds.scripted import ScriptedActors, size_of
from carla_agent._worlds.server.catalogue import VEHICLES

# The server refuses a place that touches anything, and a script may start its actors anywhere.
_LIFTS_M = (0.3, 1.2, 30.0, 60.0)
_PROPS = {"cone": "static.prop.constructioncone", "barrier": "static.prop.streetbarrier"}
_SAME_SIZE = 0.1  # of a box's diagonal
_OTHER_SIZE = "The route's actor %d is %.1f by %.1f m, not %g by %g: the server has no such %s."


class _Puppet(NamedTuple):
    actor: carla.Actor
    body: Body
    turn: float  # of its model, against the script's heading [rad]


class Puppets:
    def __init__(self, cast: Cast, actors: Sequence[ScriptedActor], road: RoadNetwork) -> None:
        self._script = ScriptedActors(actors, road)
        rows = zip(actors, self._script.users, strict=True)
        self._puppets = [_spawn(cast, actor, row) for actor, row in rows]
        self._placed: list[Pose | None] = [None] * len(actors)
        self._place()

    def step(self, ego: EgoState) -> None:
        self._script.step(TICK_S, ego)
        self._place()

    def _place(self) -> None:
        for index, (actor, body, turn) in enumerate(self._puppets):
            pose = _pose(self._script.users[index])
            if pose != self._placed[index]:
                actor.set_transform(body.transform(pose._replace(yaw=pose.yaw + turn)))
                self._placed[index] = pose


def _pose(row: Row) -> Pose:
    return Pose(*(float(row[name]) for name in Pose._fields))


def _spawn(cast: Cast, script: ScriptedActor, row: Row) -> _Puppet:
    name = script.prop or script.kind.name.lower()
    for blueprint in _blueprints(cast, script)[:1]:
        places = (to_transform(_pose(row), lift) for lift in _LIFTS_M)
        if (actor := cast.spawn(blueprint, "scenario", places)) and (body := body_of(actor)):
            with optional("A scripted actor keeps its physics, and may drift"):
                actor.set_simulate_physics(False)
            if script.kind == Kind.EMERGENCY:
                with optional("A scripted emergency vehicle has its warning lights off"):
                    actor.set_light_state(carla.VehicleLightState(WARNING_LIGHTS))
            length, width = size_of(script)
            is_across = bool(script.prop) and (body.length > body.width) != (length > width)
            got = (body.width, body.length) if is_across else (body.length, body.width)
            if script.size and math.dist(got, script.size) > _SAME_SIZE * math.hypot(*got):
                log.warning(_OTHER_SIZE, row["id"], *got, length, width, name)
            return _Puppet(actor, body, math.pi / 2 * is_across)
    raise WorldError(
        f"The server would not spawn the route's actor {row['id']} (kind: {name}). "
        "Move the start of its path, or remove it."
    )


def _blueprints(cast: Cast, script: ScriptedActor) -> list[carla.ActorBlueprint]:
    """The best first. A server can't scale its models, so a size picks among them."""
    if script.prop:
        return [cast.blueprint(_PROPS[script.prop])] if cast.has(_PROPS[script.prop]) else []
    kind = Kind.CAR if script.kind == Kind.SCENERY else script.kind
    found = cast.blueprints(kind) or cast.blueprints(Kind.CAR)
    if (size := script.size) is None:
        return found

    def misfit(blueprint: carla.ActorBlueprint) -> float:
        model = VEHICLES.get(blueprint.id.removeprefix("vehicle."))
        return math.dist(model[:2], size) if model else math.inf

    return sorted(found, key=misfit)
