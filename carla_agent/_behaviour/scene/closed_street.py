"""Tells when a two-way street is closed, so that the way on is back."""

from carla_agent._behaviour.patience import TURN_ROUND_S
from carla_agent._behaviour.scene.scene import SHORTEST_RETURN_M, Scene
from carla_agent._behaviour.scene.sides import oncoming_lane
from carla_agent._core.motion import STANDING_MPS
from carla_agent._road.network import Place

_ROOM_TO_TURN_M = 3.0  # ahead of the car, in the other lane


def closed_street(scene: Scene) -> list[Place]:
    """The car's place in the other lane, and then where each lane is closed; or nothing."""
    road, blocks, other = scene.road, scene.obstruction, oncoming_lane(scene)
    is_street = road.lanelets[scene.place.lanelet].junction < 0 and len(scene.ways) == 1
    if not (blocks and other and is_street and blocks.is_standing and not blocks.why_to_wait):
        return []
    offset = scene.place.offset + other.offset  # its offsets count the other way
    across = [
        one
        for one in scene.survey.extents
        if one.reaches(offset, scene.car.half_width) and one.front > -scene.length * 2
    ]
    if not across or abs(across[0].speed) >= STANDING_MPS or across[0].steady_s < TURN_ROUND_S:
        return []
    if (
        not scene.car.half_length + _ROOM_TO_TURN_M
        < across[0].rear
        < blocks.front + SHORTEST_RETURN_M
    ):
        return []
    own = Place(scene.place.lanelet, scene.place.position + blocks.leader.front)
    return [other, own, Place(other.lanelet, other.position - across[0].front)]
