"""Change to a lane beside: at once, or later by one of the paper's transitions."""

from collections.abc import Iterator
from functools import cache, partial

from carla_agent._behaviour.ladder import Rung
from carla_agent._behaviour.lane_cost import lane_cost
from carla_agent._behaviour.proposal import Objection, Proposal
from carla_agent._behaviour.scene.scene import Scene
from carla_agent._reach.problem import Changes, Path
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.network import Place

_SETTLED_M = 0.7  # further from its lane's centre, the car begins no new change
_CROSSING_M, _CROSSING_S = 6.0, 2.0  # a change needs a marking that may be crossed for this long
_SIDES = {LEFT: "left", RIGHT: "right"}
_SOLID = Objection("the marking forbids it")


def change_lane(scene: Scene) -> Iterator[Proposal]:
    is_settled = abs(scene.place.offset - scene.wishes.lane_offset) <= _SETTLED_M
    offside_first = [*_SIDES.items()][:: scene.road.handedness]  # it wins where both are as good
    for side, word in offside_first if is_settled and not scene.stance.is_committed else ():
        if not (beside := _beside(scene, side)):
            continue
        _, needed, needed_side, _, _ = scene.guides.item(scene.place.lanelet)
        purpose = "for the route" if needed > 0 and needed_side == side else "to overtake"
        doing, cost = f"changing to the {word} lane {purpose}", lane_cost(scene, beside)
        paths = (scene.path_along(beside, changes=1),) if _may_cross(scene, side) else ()
        name, easy, own = f"change {word}", scene.ladder[:1], (scene.path_along(scene.place),)
        now = Proposal(name, paths, easy, cost, doing, goes_on=partial(_go_on, side, doing))
        yield now._replace(objection=None if paths else _SOLID, subjects=scene.stance.held_by)
        yield Proposal(f"{name} later", own, easy, cost, changes=Changes(1, 1, side))


def _go_on(side: int, doing: str, path: Path, scene: Scene) -> Iterator[Proposal]:
    """Until the car's centre is in the lane of `path`."""
    beside, lane = _beside(scene, side), [path.lanelet]
    while beside and beside.lanelet not in lane and lane[-1] >= 0 and len(lane) < 8:
        lane.append(scene.guides["next"].item(lane[-1]))
    if beside and beside.lanelet in lane:
        paths, cost = (scene.path_along(beside),), lane_cost(scene, beside)
        goes_on = partial(_go_on, side, doing)
        proposal = Proposal(f"change {_SIDES[side]}", paths, _ladder(scene.ladder), cost, doing)
        yield proposal._replace(goes_on=goes_on, subjects=scene.stance.held_by)


@cache
def _ladder(usual: tuple[Rung, ...]) -> tuple[Rung, ...]:
    """A change that began at the edge of comfort is worth a little more to finish."""
    first, firm = usual[0].limits, usual[1].limits
    brake = min(1.25 * first.dynamics.brake, firm.dynamics.brake)
    finishing = first.but(brake=brake, lead_s=first.margins.lead_s / 2, lag_s=0.0)
    return usual[0], Rung(finishing), *usual[1:]


def _beside(scene: Scene, side: int) -> Place | None:
    """The car's place on the lanelet beside, if that runs its way."""
    road, own = scene.road, scene.road.lanelets[scene.place.lanelet]
    neighbour = own.left if side == LEFT else own.right
    if not neighbour or not neighbour.same_direction:
        return None
    near = scene.place.position * road.length(neighbour.lanelet) / road.length(scene.place.lanelet)
    return road.project(neighbour.lanelet, scene.car.x, scene.car.y, near)


def _may_cross(scene: Scene, side: int) -> bool:
    needed = max(_CROSSING_M, _CROSSING_S * scene.speed) - scene.car.half_length
    lanes = scene.road.tables.lanes[scene.ways[0]["lanelet"][scene.ways[0]["along"] < needed]]
    return bool((lanes["same_direction"][:, side] & lanes["may_cross"][:, side]).all())
