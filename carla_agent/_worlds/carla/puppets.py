"""A route's scripted actors on a server: without physics, and put in their place at each tick."""

from collections.abc import Sequence

import carla

from carla_agent._core.arrays import Row
from carla_agent._core.errors import WorldError
from carla_agent._core.observation import EgoState, Kind
from carla_agent._core.scripted_actor import ScriptedActor
from carla_agent._road.network import Pose, RoadNetwork
from carla_agent._worlds.carla.bodies import WARNING_LIGHTS, Body, body_of, to_transform
from carla_agent._worlds.carla.cast import Cast
from carla_agent._worlds.carla.optional import optional
from carla_agent._worlds.protocol import TICK_S
from carla_agent._worlds.scripted import ScriptedActors

# The server refuses a place that touches anything, and a script may start its actors anywhere.
_LIFTS_M = (0.3, 1.2, 30.0, 60.0)


class Puppets:
    def __init__(self, cast: Cast, actors: Sequence[ScriptedActor], road: RoadNetwork) -> None:
        self._script = ScriptedActors(actors, road)
        self._puppets = [_spawn(cast, row) for row in self._script.users]
        self._placed: list[Pose | None] = [None] * len(actors)
        self._place()

    def step(self, ego: EgoState) -> None:
        self._script.step(TICK_S, ego)
        self._place()

    def _place(self) -> None:
        for index, (actor, body) in enumerate(self._puppets):
            pose = _pose(self._script.users[index])
            if pose != self._placed[index]:
                actor.set_transform(body.transform(pose))
                self._placed[index] = pose


def _pose(row: Row) -> Pose:
    return Pose(*(float(row[name]) for name in Pose._fields))


def _spawn(cast: Cast, row: Row) -> tuple[carla.Actor, Body]:
    kind = Kind.CAR if row["kind"] == Kind.SCENERY else Kind(row["kind"])
    for blueprint in (cast.blueprints(kind) or cast.blueprints(Kind.CAR))[:1]:
        places = (to_transform(_pose(row), lift) for lift in _LIFTS_M)
        if (actor := cast.spawn(blueprint, "scenario", places)) and (body := body_of(actor)):
            with optional("A scripted actor keeps its physics, and may drift"):
                actor.set_simulate_physics(False)
            if kind == Kind.EMERGENCY:
                with optional("A scripted emergency vehicle has its warning lights off"):
                    actor.set_light_state(carla.VehicleLightState(WARNING_LIGHTS))
            return actor, body
    raise WorldError(
        f"The server would not spawn the route's actor {row['id']} (kind: {kind.name.lower()}). "
        "Move the start of its path, or remove it."
    )
