"""The lanes beside the car's."""

from collections.abc import Collection

from carla_agent._behaviour.scene.scene import Scene
from carla_agent._core.motion import STANDING_MPS
from carla_agent._navigation.waypoints import half_width_at
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.network import Place

SIDES = {LEFT: "left", RIGHT: "right"}
_CATCHING_UP_S, _GAIN_MPS, _WATCHED_S = 3.0, 3.0, 1.4


def lane_beside(scene: Scene, side: int, oncoming: bool = False) -> Place | None:
    """The car's place on the lanelet beside, if that runs its way; with `oncoming`, against it."""
    road, own = scene.road, scene.road.lanelets[scene.place.lanelet]
    neighbour = own.left if side == LEFT else own.right
    if not neighbour or neighbour.same_direction == oncoming:
        return None
    share = scene.place.position / road.length(scene.place.lanelet)
    near = (1.0 - share if oncoming else share) * road.length(neighbour.lanelet)
    return road.project(neighbour.lanelet, scene.car.x, scene.car.y, near)


def may_cross(scene: Scene, side: int, distance: float) -> bool:
    """Whether the marking allows a change for that far from the car's centre [m]."""
    way = scene.ways[0]
    lanes = scene.road.tables.lanes[way["lanelet"][way["along"] < distance - scene.car.half_length]]
    return bool((lanes["same_direction"][:, side] & lanes["may_cross"][:, side]).all())


def may_catch_up(scene: Scene, lane: Place, but_for: Collection[int] = ()) -> bool:
    """Whether one just behind in a lane may be faster than predicted, or is yet to be noticed."""
    offset = scene.place.offset - lane.offset
    for one in scene.survey.extents:
        near = scene.car.half_length + _CATCHING_UP_S * max(
            one.speed + _GAIN_MPS - scene.speed, 0.0
        )
        is_behind = -near < one.front and one.rear < scene.car.half_length and not one.is_oncoming
        is_unknown = one.is_gaining or (one.speed < STANDING_MPS and one.steady_s < _WATCHED_S)
        if is_behind and is_unknown and one.reaches(offset, 0.5) and one.id not in but_for:
            return True
    return scene.watch.lasted_s < _WATCHED_S


def passing_side(scene: Scene) -> int:
    """The offside, unless that is no lane of the car's way and the kerbside has a lane."""
    own = scene.road.lanelets[scene.place.lanelet]
    kerbside, offside = (own.left, own.right) if scene.road.keeps_left else (own.right, own.left)
    by_offside = not kerbside or bool(offside and offside.same_direction)
    return LEFT if by_offside != scene.road.keeps_left else RIGHT


def oncoming_lane(scene: Scene) -> Place | None:
    return lane_beside(scene, RIGHT if scene.road.keeps_left else LEFT, oncoming=True)


def half_width(scene: Scene, lane: Place) -> float:
    position = min(max(lane.position, 0.0), scene.road.length(lane.lanelet))
    return half_width_at(scene.road, Place(lane.lanelet, position))


def is_parked(scene: Scene) -> bool:
    """Whether the car's centre is outside its lane, on the side of the kerb."""
    aside = -scene.road.handedness * scene.place.offset
    return aside > scene.car.half_width and aside > half_width(scene, scene.place)
