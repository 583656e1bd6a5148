"""The road as a server has it."""

import carla

from carla_agent._core.settings.carla import CarlaSettings
from carla_agent._io.opendrive import from_carla_map
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.carla.lights import Lights
from carla_agent._worlds.carla.signs import with_signs


def read_road(world: carla.World, carla_map: carla.Map, settings: CarlaSettings) -> Lights:
    """The lights of a world that has ticked. Their `road` has the server's signs and limits."""
    return Lights(world, with_signs(world, road_of_map(carla_map, settings)))


def road_of_map(carla_map: carla.Map, settings: CarlaSettings) -> RoadNetwork:
    """The same lanelets, with only the lights and signs that the OpenDRIVE holds."""
    return from_carla_map(carla_map, sign_limits=settings.speed_limits == "signs")
