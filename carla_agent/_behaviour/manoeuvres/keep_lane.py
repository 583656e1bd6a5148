"""Keep the lane. It always applies, and all others are weighed against it."""

from collections.abc import Iterator

from carla_agent._behaviour.lane_cost import lane_cost
from carla_agent._behaviour.proposal import Proposal
from carla_agent._behaviour.scene.scene import Scene


def keep_lane(scene: Scene) -> Iterator[Proposal]:
    path = scene.path_along(scene.place)
    yield Proposal("keep the lane", (path,), scene.ladder, cost=lane_cost(scene, scene.place))
