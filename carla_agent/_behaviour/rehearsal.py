"""Calls the kernels that only some cycles need, so that none is compiled while the car moves."""

from carla_agent._behaviour.rules.blocked_exit import find_blocker
from carla_agent._behaviour.rules.junctions import junction_at, threat_at
from carla_agent._behaviour.rules.own_time import own_time
from carla_agent._behaviour.scene.ahead import Crossing
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._prediction.beyond import prolonged
from carla_agent._reach.algorithm import lay_lanes
from carla_agent._reach.moves import comfortable_length, length_for
from carla_agent._reach.problem import Changes, Problem


def rehearse(scene: Scene) -> None:
    road, others, at = (
        scene.road,
        scene.occupancies,
        junction_at(scene, Crossing(0, 0, 0, 0, 0, 0, 0, 0)),
    )
    threat_at(scene, at, 0.0, 0.0)
    find_blocker(at, 0.0, 0.0, 0.0)
    own_time(road.tables.lanes, at.way, 0.0, 0.0, 1.0, 0.0)
    prolonged(others, road.tables, others.boxes.shape[1])
    road.project(scene.place.lanelet, scene.car.x, scene.car.y, 0.0)
    comfortable_length(length_for(scene.survey.end, 1.0), 0.0, 0.0)
    paths, limits = (scene.path_along(scene.place),), scene.ladder[0].limits
    lay_lanes(
        Problem(
            road.tables, scene.guides, scene.car, paths, 9.0, others, limits, changes=Changes(0, 1)
        )
    )
