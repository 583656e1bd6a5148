"""What `--route` asks for, before it is laid on a map."""

import math
from dataclasses import dataclass

from carla_agent._core.errors import InputError
from carla_agent._core.script import ScriptedActor, ScriptedLight
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._navigation.random_routes import random_route
from carla_agent._navigation.route import Route
from carla_agent._navigation.waypoints import Waypoint
from carla_agent._road.network import Pose

_ON_THE_EGO_M = 1.3  # between centres; nearer than this, any two boxes overlap
MOST_WAYPOINTS = 10_000
FARTHEST_M = 1e7  # from the origin; enough for UTM coordinates


@dataclass(frozen=True)
class RouteRequest:
    """A route file's content, in our frame."""

    name: str
    map: str | None = None  # a town's name or the path of an OpenDRIVE file
    waypoints: tuple[Waypoint, ...] = ()  # none: a random route
    actors: tuple[ScriptedActor, ...] = ()
    id: str | None = None  # in its Leaderboard file
    notes: tuple[str, ...] = ()  # what the user should be told before the drive
    lights: tuple[ScriptedLight, ...] = ()

    def check_start(self, start: Pose) -> None:
        """Refuse an actor that begins on the ego."""
        for number, actor in enumerate(self.actors):
            if math.dist(actor.path[0], start[:2]) < _ON_THE_EGO_M:
                raise InputError(
                    f"Route {self.name}: actors[{number}] starts where the ego does. "
                    "Move the first point of its path, or the first waypoint."
                )

    def plan(self, planner: RoutePlanner, seed: int) -> Route:
        return planner.through(self.waypoints) if self.waypoints else random_route(planner, seed)
