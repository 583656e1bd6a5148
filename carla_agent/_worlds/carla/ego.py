"""Puts the ego on the road, and waits until it can be driven."""

from collections.abc import Callable, Iterator
from itertools import count, islice

import carla

from carla_agent._core.errors import WorldError
from carla_agent._core.settings.carla import CarlaSettings
from carla_agent._road.network import Place, RoadNetwork
from carla_agent._worlds.carla.bodies import to_transform
from carla_agent._worlds.carla.cast import Cast
from carla_agent._worlds.carla.optional import log
from carla_agent._worlds.carla.perception import Perception

# The server refuses a car that touches the ground; any higher is a car's roof.
_LIFTS_M = (0.3, 1.0)
_SHIFT_STEP_M, _SHIFT_STEPS = 2.0, 15
_STILL_M = 0.002  # in one tick
_STILL_TICKS, _MOST_SETTLING_TICKS = 5, 120
_BELOW_THE_ROAD_M = 3.0


def spawn_ego(
    cast: Cast, road: RoadNetwork, start: Place, settings: CarlaSettings
) -> carla.Vehicle:
    """At the start or, if that is taken, at the nearest free place ahead of it, or else behind."""
    is_default = settings.blueprint == CarlaSettings().blueprint
    blueprint = cast.ego_blueprint(settings.blueprint, is_default)
    for shift, place in [(0.0, start), *_shifted(road, start, 1), *_shifted(road, start, -1)]:
        places = (to_transform(road.pose(*place), lift) for lift in _LIFTS_M)
        if ego := cast.spawn(blueprint, "hero", places):
            if shift:
                where = "ahead" if shift > 0 else "behind"
                log.warning("The start is taken, so the ego starts %.0f m %s.", abs(shift), where)
            return ego
    raise WorldError(
        f"The server would not spawn a {blueprint.id} at the route's start or near it. "
        "Remove what stands there, restart the server, or start the route elsewhere."
    )


def _shifted(road: RoadNetwork, start: Place, way: int) -> Iterator[tuple[float, Place]]:
    """Places along the lane, as far as there is no choice of lanelet."""
    lanelet, position, _ = start
    links = "successor" if way > 0 else "predecessor"
    for shift in islice(count(way * _SHIFT_STEP_M, way * _SHIFT_STEP_M), _SHIFT_STEPS):
        position += way * _SHIFT_STEP_M
        while not 0 <= position <= road.length(lanelet):
            lane = road.tables.lanes[lanelet]
            if lane[f"{links}_count"] != 1:
                return
            lanelet = int(road.tables.links[lane[f"first_{links}"]])
            position += -float(lane["length"]) if way > 0 else road.length(lanelet)
        yield shift, Place(lanelet, position)


def settle(
    ego: carla.Vehicle,
    perception: Perception,
    ground: float,
    tick: Callable[[], carla.WorldSnapshot],
) -> None:
    """Tick until the car has landed, and leave it in first gear with the brake on."""
    ego.apply_control(carla.VehicleControl(brake=1.0))
    height, still = None, 0
    for _ in range(_MOST_SETTLING_TICKS):
        state = perception.ego(tick())
        if state and state.z < ground - _BELOW_THE_ROAD_M:
            raise WorldError(
                "The ego fell through the ground at the route's start: the server's level does "
                "not fit its OpenDRIVE map there. Start the route elsewhere."
            )
        still = (
            still + 1 if state and height is not None and abs(state.z - height) < _STILL_M else 0
        )
        height = state.z if state else None
        if still == _STILL_TICKS:
            break
    # Left to itself, the gearbox stays in neutral for the first two seconds of throttle.
    ego.apply_control(carla.VehicleControl(brake=1.0, manual_gear_shift=True, gear=1))
    tick()
    ego.apply_control(carla.VehicleControl(brake=1.0))
