"""Where a light or a sign that only the server knows of holds the traffic."""

from carla_agent._road.network import RoadNetwork

FARTHEST_JUNCTION_M = 50.0  # from a trigger box
_BEFORE_JUNCTION_M = 0.5


def junction_entry(road: RoadNetwork, lanelet: int, position: float) -> tuple[int, float]:
    """Just before the junction that follows a place or holds it; or the place, if none is near."""
    lanes, current, distance = road.tables.lanes, lanelet, -position
    if lanes[lanelet]["junction"] >= 0 and lanes[lanelet]["predecessor_count"]:
        before = int(road.tables.links[lanes[lanelet]["first_predecessor"]])
        return before, max(road.length(before) - _BEFORE_JUNCTION_M, 0.0)
    while (distance := distance + road.length(current)) <= FARTHEST_JUNCTION_M:
        successors = road.lanelets[current].successors
        if len(successors) != 1 or lanes[successors[0]]["junction"] >= 0:
            return current, max(road.length(current) - _BEFORE_JUNCTION_M, 0.0)
        current = successors[0]
    return lanelet, position


def junction_after(road: RoadNetwork, lanelet: int) -> int:
    after = road.lanelets[lanelet].successors
    return road.lanelets[after[0]].junction if after else -1
