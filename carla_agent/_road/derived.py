"""What is worked out once for a road network, however many drives use it."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import shapely

from carla_agent._road.geometry import POINT_SPACING_M
from carla_agent._road.network import RoadNetwork

Derived = TypeVar("Derived")

_MOST_LANE_OF_A_SMALL_TOWN_M = 50e3
_OUTWARDS = np.array([-1, -1, 1, 1])


def once_a_road(derive: Callable[[RoadNetwork], Derived]) -> Callable[[RoadNetwork], Derived]:
    """Keep a result for as long as its network lives. It must not refer to that network."""
    results: weakref.WeakKeyDictionary[RoadNetwork, Derived] = weakref.WeakKeyDictionary()

    @functools.wraps(derive, updated=())
    def kept(road: RoadNetwork) -> Derived:
        if road not in results:
            results[road] = derive(road)
        return results[road]

    return kept


def is_large(road: RoadNetwork) -> bool:
    """Whether a drive sees so little of it that it should be dealt with only around the car."""
    return bool(road.tables.lanes["length"].sum() > _MOST_LANE_OF_A_SMALL_TOWN_M)


@once_a_road
def lanelet_boxes(road: RoadNetwork) -> Any:
    """An array of shapely's rectangles, each with a whole lanelet inside."""
    points, first = road.tables.points, road.tables.lanes["first_point"]
    margin = np.maximum.reduceat(points["half_width"], first) + POINT_SPACING_M
    left, bottom = (np.minimum.reduceat(points[name], first) - margin for name in "xy")
    right, top = (np.maximum.reduceat(points[name], first) + margin for name in "xy")
    return shapely.box(left, bottom, right, top)


@once_a_road
def pavement_boxes(road: RoadNetwork) -> Any:
    """Likewise for the pavements."""
    bounds = np.zeros((len(road.pavements), 4))
    for own, pavement in zip(bounds, road.pavements, strict=True):
        x, y = np.asarray(pavement.centre, float).T[:2]
        own[:] = np.array([x.min(), y.min(), x.max(), y.max()]) + pavement.width * _OUTWARDS
    return shapely.box(*bounds.T)


def reaching_into(boxes: Any, x: float, y: float, reach: float) -> list[int]:
    """Which of the boxes come within `reach` [m] of a point, along both axes."""
    square = shapely.box(x - reach, y - reach, x + reach, y + reach)
    return list(np.flatnonzero(shapely.intersects(boxes, square)).tolist())
