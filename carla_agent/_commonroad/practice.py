"""A small problem that touches every kernel: a lane change past a parked car."""

import numpy as np
import shapely
from commonroad.geometry.shape import Rectangle
from commonroad.scenario.obstacle import ObstacleType, StaticObstacle
from commonroad.scenario.state import InitialState

from carla_agent._commonroad.lanes import DrawnLane, Lanes
from carla_agent._commonroad.obstacles import obstacles
from carla_agent._commonroad.problem import Problem
from carla_agent._core.observation import EgoState
from carla_agent._reach.goal import Goal, Span
from carla_agent._reach.problem import NO_LINES
from carla_agent._road.lanelet import Lanelet, Neighbour
from carla_agent._road.network import RoadNetwork
from carla_agent._tracking.primitives.target import Target


def practice_problem(step_s: float) -> Problem:
    steps = round(5.0 / step_s)
    right = Lanelet([(0, 0), (200, 0)], 3.5, 14.0, left=Neighbour(1))
    left = Lanelet([(0, 3.5), (200, 3.5)], 3.5, 14.0, right=Neighbour(0))
    place = InitialState(0, np.array([55.0, 0.0]), 0.0)
    parked = StaticObstacle(1, ObstacleType.PARKED_VEHICLE, Rectangle(4.5, 2.0), place)
    road, area = RoadNetwork([right, left]), shapely.box(0, -1.75, 200, 5.25)
    return Problem(
        id=0,
        first_step=0,
        step_s=step_s,
        steps=steps,
        ego=EgoState(10.0, 0.0, 0.0, 10.0),
        road=road,
        lanes=Lanes([DrawnLane(*road.edges(lanelet), 14.0) for lanelet in (0, 1)], area),
        area=area,
        obstacles=obstacles([parked], range(steps + 1), step_s),
        holds=NO_LINES,
        targets=[Target((steps, steps), shapely.box(55, 2, 90, 5))],
        goals=[Goal((steps * step_s,) * 2, (Span(1, 56.0, 89.0),))],
    )
