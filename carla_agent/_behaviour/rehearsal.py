"""Calls the kernels that only some cycles need, so that none is compiled while the car moves."""

import numpy as np

from carla_agent._behaviour.impact import harm
from carla_agent._behaviour.rules.blocked_exit import find_blocker
from carla_agent._behaviour.rules.junctions import junction_at, threat_at
from carla_agent._behaviour.rules.own_time import own_time
from carla_agent._behaviour.scene.ahead import Crossing
from carla_agent._behaviour.scene.red_runners import line_being_run
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._prediction.beyond import prolonged
from carla_agent._prediction.trails import on_trails
from carla_agent._reach.laying import on_arc
from carla_agent._reach.moves import comfortable_length, length_for
from carla_agent._reach.result import REFERENCE


def rehearse(scene: Scene) -> None:
    road, others, at = scene.road, scene.occupancies, junction_at(scene, Crossing(*[0] * 8))
    threat_at(scene, at, 0.0)
    find_blocker(at, 0.0, 0.0, 0.0)
    own_time(road.tables.lanes, at.way, 0.0, 0.0, 1.0, 0.0)
    prolonged(others, road.tables, others.boxes.shape[1])
    line_being_run(road.tables, scene.lights, scene.in_lanes, others.boxes)
    braking = np.zeros(1, REFERENCE)
    harm(braking, others.tracks, others.boxes, scene.car)
    on_trails(others.tracks, others.boxes, others.boxes[:, 0].copy(), 0.0, 0.0)
    on_arc(scene.car, 0.0, 0.0)
    road.project(scene.place.lanelet, scene.car.x, scene.car.y, 0.0)
    comfortable_length(length_for(scene.survey.end, 1.0), 0.0, 0.0)
