"""From a job to its world, its route and its scene."""

import logging

from carla_agent._core.errors import InputError
from carla_agent._core.observation import Vehicle
from carla_agent._io.maps import load_map, town_name
from carla_agent._io.run_folder.frame import Setup, Stage
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._navigation.route import Route
from carla_agent._road.bends import turning_radius
from carla_agent._road.network import RoadNetwork
from carla_agent._runs.options import Job, Server
from carla_agent._worlds.crowd import suitable_traffic
from carla_agent._worlds.protocol import Scene, World

_log = logging.getLogger("carla_agent")


def make_world(job: Job, road: RoadNetwork | None = None) -> World:
    """`road` spares loading the embedded world's map again."""
    if job.options.carla is not None:
        from carla_agent._worlds.carla.world import CarlaWorld

        source = str(job.map_copy or job.map)
        return CarlaWorld(*Server.parse(job.options.carla), source, job.settings.carla)
    from carla_agent._worlds.embedded.world import EmbeddedWorld

    return EmbeddedWorld(road or load_road(job), job.settings.embedded)


def warn_of_another_map(job: Job) -> None:
    own, town = job.request.map, town_name(job.map)
    if own and town_name(own).lower() != town.lower():
        _log.warning("The route was made for %s, and is driven on %s.", own, town)


def load_road(job: Job) -> RoadNetwork:
    """If the map is the route's own, a fault in it also names the route's file."""
    try:
        return load_map(job.map)
    except InputError as error:
        if job.options.map:
            raise
        raise InputError(f"{job.options.route}: {error}") from None


def route_planner(job: Job, road: RoadNetwork) -> RoutePlanner:
    """For the usual car: a server's is known only once it stands on the route."""
    return RoutePlanner(road, turning_radius=turning_radius(Vehicle(), job.settings.tracking))


def route_of(job: Job, road: RoadNetwork) -> Route:
    return job.request.plan(route_planner(job, road), job.options.seed)


def scene_of(job: Job, road: RoadNetwork, route: Route) -> Scene:
    """What the world starts with."""
    job.request.check_start(road.pose(route.lanelets[0], route.start))
    traffic, may_be_fewer = job.options.traffic, job.options.traffic_may_be_fewer
    if may_be_fewer:
        traffic = min(traffic, suitable_traffic(road))
    others = traffic, job.options.walkers, job.request.actors, may_be_fewer
    return Scene(route.lanelets[0], route.start, job.options.seed, *others, job.request.lights)


def setup_of(job: Job, world: World, route: Route, **more_stages: Stage) -> Setup:
    """Once the world has started."""
    names = world.name, town_name(job.map), job.request.name, job.options.seed
    settings, stages = job.settings.model_dump(mode="json"), job.stages | more_stages
    return Setup(*names, world.road, route, world.vehicle, settings, world.server, stages)
