"""Maps that CARLA streams in tiles around the ego, and whose far actors it puts to sleep."""

from typing import TYPE_CHECKING

import numpy as np

from carla_agent._road.network import RoadNetwork

if TYPE_CHECKING:  # the drive's own process asks too, and does without the library
    import carla

_WIDEST_SMALL_MAP_M = 1500.0  # Town06's lanes span 1.0 km
_LEAST_SURROUNDINGS_M, _OUT_OF_SIGHT_M = 350.0, 250.0
_AWAKE_BEYOND_M = 300.0


def is_streamed(road: RoadNetwork) -> bool:
    points = road.tables.points
    return bool(max(np.ptp(points["x"]), np.ptp(points["y"])) > _WIDEST_SMALL_MAP_M)


def surroundings(road: RoadNetwork, sensor_range: float) -> float:
    """How far from the ego the traffic is kept [m]. Any further away would never be met."""
    return (
        max(_LEAST_SURROUNDINGS_M, sensor_range + _OUT_OF_SIGHT_M) if is_streamed(road) else np.inf
    )


def keep_awake(settings: "carla.WorldSettings", radius: float) -> None:
    """Have the ground loaded, and the actors awake, to well beyond `radius` [m] from the ego."""
    awake = radius + _AWAKE_BEYOND_M
    settings.actor_active_distance = max(settings.actor_active_distance, awake)
    settings.tile_stream_distance = max(settings.tile_stream_distance, awake)
