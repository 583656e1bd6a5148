"""How many others suit a map."""

from carla_agent._road.network import RoadNetwork

_LANE_FOR_A_VEHICLE_M = 48.0  # outside junctions, as Town01 has for each of 100


def suitable_traffic(road: RoadNetwork) -> int:
    """The most vehicles that still flow."""
    lanes = road.tables.lanes
    return int(lanes["length"][lanes["junction"] < 0].sum() / _LANE_FOR_A_VEHICLE_M)
