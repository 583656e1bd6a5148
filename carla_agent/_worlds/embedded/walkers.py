"""Puts walkers on the pavements, and steps them."""

import numpy as np
import shapely

from carla_agent._core.arrays import Ints, Table
from carla_agent._core.observation import Kind
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._road.derived import once_a_road
from carla_agent._road.geometry import MATCH, POINT_SPACING_M, RoadTables
from carla_agent._road.lanelet import Lanelet
from carla_agent._road.network import RoadNetwork
from carla_agent._road.tables import tabulate
from carla_agent._worlds.embedded.dice import MODULUS
from carla_agent._worlds.embedded.neighbourhood import Neighbourhood, new_id
from carla_agent._worlds.embedded.walking import WALKER, Footways, find_safe_points, walk
from carla_agent._worlds.protocol import TICK_S
from carla_agent._worlds.scripted import SIZES

_JOIN_M = 1.5  # pavements whose ends are this near lead into each other
_SPEEDS_MPS = (1.1, 1.7)
_MOST_MATCHES = 96
_TICKS_A_ROUND = 20


class Walkers:
    """Moves `rows` of `users` (ROAD_USER), and looks out for the vehicles in the others."""

    def __init__(
        self,
        road: RoadNetwork,
        settings: EmbeddedSettings,
        users: Table,
        rows: range,
        random: np.random.Generator,
    ) -> None:
        footways = _footways(road)
        assert footways, "ask `has_footways` first"
        self._footways = footways._replace(matches=np.empty(_MOST_MATCHES, MATCH))
        self._road, self._users, self._first_row = road.tables, users, rows.start
        self._interval, self._random, self._ticks = settings.walker_crossing_interval_s, random, 0

        count, self._own = len(rows), users[rows.start : rows.stop]
        self._own["id"], self._own["kind"] = rows, Kind.WALKER
        self._own["length"], self._own["width"] = SIZES[Kind.WALKER]
        self._walkers = np.zeros(count, WALKER)
        points, safe = self._footways.pavements.points, np.flatnonzero(self._footways.safe)
        reach = settings.sensor_range_m
        self._around = Neighbourhood(road, points, safe, POINT_SPACING_M, count, reach)
        self._around.follow(users[0])
        self._enter(np.arange(count), random.choice(self._around.spots, count))
        self._walk(0.0)

    def step(self) -> None:
        self._ticks += 1
        if self._ticks % _TICKS_A_ROUND == 0:
            self._bring_back()
        self._walk(TICK_S)

    def _walk(self, dt: float) -> None:
        walkers, users = self._walkers, self._users
        walk(self._road, self._footways, walkers, users, self._first_row, self._interval, dt)

    def _enter(self, which: Ints, spots: Ints) -> None:
        pavements, random, count = self._footways.pavements, self._random, len(which)
        points = pavements.points[spots]
        lanes = pavements.lanes[points["lanelet"]]
        for name in "xyz":
            self._own[name][which] = points[name]
        walkers = np.zeros(count, WALKER)
        walkers["pavement"] = points["lanelet"]
        walkers["position"] = (spots - lanes["first_point"]) * lanes["spacing"]
        walkers["dice"] = random.integers(1, MODULUS, count)
        walkers["speed"] = random.uniform(*_SPEEDS_MPS, count)
        walkers["aside"] = random.random(count)
        walkers["direction"] = random.choice([-1.0, 1.0], count)
        walkers["staying"] = random.uniform(TICK_S, self._interval, count)
        self._walkers[which] = walkers

    def _bring_back(self) -> None:
        """Those left behind come back with new ids, where the ego doesn't see it."""
        around, ego = self._around, self._users[0]
        around.follow(ego)
        gone = np.flatnonzero(around.is_left_by(self._own))
        if len(gone):
            spots = self._random.choice(around.spots, len(gone))
            points = self._footways.pavements.points[spots]
            unseen = np.hypot(points["x"] - ego["x"], points["y"] - ego["y"]) > around.hidden
            self._own["id"][gone[unseen]] = new_id(self._users) + np.arange(unseen.sum())
            self._enter(gone[unseen], spots[unseen])


def has_footways(road: RoadNetwork) -> bool:
    return _footways(road) is not None


@once_a_road
def _footways(road: RoadNetwork) -> Footways | None:
    if road.pavements:
        strips = [Lanelet(own.centre, own.width, _SPEEDS_MPS[1]) for own in road.pavements]
        pavements = tabulate(strips, ())
        safe, matches = np.zeros(len(pavements.points), bool), np.empty(_MOST_MATCHES, MATCH)
        footways = Footways(pavements, _joins(pavements), safe, matches)
        find_safe_points(road.tables, footways)
        if safe.any():
            return footways
    return None


def _joins(pavements: RoadTables) -> Ints:
    first, count = pavements.lanes["first_point"], pavements.lanes["point_count"]
    ends = pavements.points[np.column_stack([first, first + count - 1]).ravel()]
    places = shapely.points(ends["x"], ends["y"])
    own, other = shapely.STRtree(places).query(places, "dwithin", _JOIN_M)
    apart = np.linalg.norm([ends[name][own] - ends[name][other] for name in "xyz"], axis=0)
    order = np.argsort(-apart, kind="stable")  # so that the nearest is written last
    order = order[(own[order] // 2 != other[order] // 2) & (apart[order] <= _JOIN_M)]
    joins = np.arange(len(ends))
    joins[own[order]] = other[order]
    return joins
