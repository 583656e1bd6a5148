"""The seat in someone else's vehicle, in someone else's world. It never ticks or changes either."""

from collections.abc import Iterable

import carla

from carla_agent._core.errors import InputError, WorldError
from carla_agent._core.observation import Observation, Vehicle
from carla_agent._core.settings.carla import CarlaSettings
from carla_agent._road.network import Pose, RoadNetwork
from carla_agent._worlds.carla.bodies import is_placed, to_pose
from carla_agent._worlds.carla.direct_line import DirectLine
from carla_agent._worlds.carla.perception import Perception
from carla_agent._worlds.carla.road import read_road
from carla_agent._worlds.carla.vehicle import measure


class Driver:
    """What an agent needs of a vehicle that has had its first tick: see `has_ticked`."""

    def __init__(
        self,
        actor: carla.Vehicle,
        settings: CarlaSettings,
        carla_map: carla.Map | None = None,
        server: tuple[str, int] | None = None,
    ) -> None:
        """With the `server`'s host and port, it sees open doors too."""
        line = DirectLine(*server, settings.timeout_s) if server else None
        self._id, world = actor.id, actor.get_world()
        lights = read_road(world, carla_map or world.get_map(), settings)
        self._perception = Perception(world, lights, actor, settings.sensor_range_m, line)
        self.road: RoadNetwork = lights.road
        self.vehicle: Vehicle = measure(actor, self._perception.ego_body)

    def observe(self, snapshot: carla.WorldSnapshot, time: float) -> Observation:
        """`time` [s] is on any clock that keeps pace with the world's."""
        if not snapshot.has_actor(self._id):
            raise WorldError("The agent's vehicle was destroyed. Make a new agent for a new one.")
        return self._perception.observe(snapshot, time)


def has_ticked(actor: carla.Actor, snapshot: carla.WorldSnapshot) -> bool:
    """Until then its place is unknown, and so may be the world's lights and signs."""
    state = snapshot.find(actor.id)
    return state is not None and is_placed(state.get_transform())


def poses_of(plan: Iterable[tuple[carla.Waypoint | carla.Transform, object]]) -> list[Pose]:
    """The points of one of CARLA's plans: pairs of a waypoint or a transform, and a road option."""
    try:
        return [
            to_pose(place if isinstance(place, carla.Transform) else place.transform)
            for place, _ in plan
        ]
    except (TypeError, ValueError, AttributeError):
        raise InputError("A plan is a list of (carla.Waypoint, RoadOption) pairs.") from None
