"""Makes the drivers, puts them on the road, and steps them."""

import math

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Floats, Ints, Row, Table
from carla_agent._core.compiled import kernel, with_fixed_types
from carla_agent._core.errors import InputError
from carla_agent._core.observation import Kind
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._road.geometry import LEFT, MATCH, RIGHT, RoadTables
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.embedded.dice import MODULUS
from carla_agent._worlds.embedded.neighbourhood import Neighbourhood, new_id
from carla_agent._worlds.embedded.traffic import records
from carla_agent._worlds.embedded.traffic.driving import drive
from carla_agent._worlds.embedded.traffic.following import HARDEST_MPS2
from carla_agent._worlds.embedded.traffic.layout import lay_out
from carla_agent._worlds.embedded.traffic.marks import nearest_body
from carla_agent._worlds.embedded.traffic.paths import begin_path, move
from carla_agent._worlds.embedded.traffic.records import NOBODY, SLOW_ROAD_MPS, Town
from carla_agent._worlds.protocol import TICK_S
from carla_agent._worlds.scripted import SIZES

_EGO_ROW = 0
_SPOT_M = 12.0  # of lane for each vehicle at the start
_CLEAR_AT_START_M = 12.0  # around the ego and scripted actors
_CLEAR_S = 4.0  # at the limit: the room along its lane for a vehicle that comes back later
_STUCK_S = 180.0
_TICKS_A_ROUND = 20
_MARKS_EACH, _SPARE_MARKS, _WORK_ROWS = 32, 1024, 96
_CYCLING_OFFSET_M = 0.8  # towards the kerb
_BRAKES_MPS2 = {Kind.CAR: HARDEST_MPS2, Kind.TRUCK: 6.0, Kind.BICYCLE: 5.0}
_drive = with_fixed_types(drive)


class Traffic:
    """Drives the last `count` rows of `users` (ROAD_USER), and reacts to the others.

    Row 0 is the ego. A vehicle that has left the map at a dead end or the ego's `Neighbourhood`,
    or is stuck for good, comes back elsewhere with a new id, but only where the ego sees neither.
    `stuck` counts the last kind.
    """

    def __init__(
        self,
        road: RoadNetwork,
        settings: EmbeddedSettings,
        users: Table,
        count: int,
        random: np.random.Generator,
        placed: int,  # how many rows, from the first, the vehicles start clear of
    ) -> None:
        self._settings, self._random = settings, random
        self._ticks, self.stuck = 0, 0
        self._cycling_offset = -road.handedness * _CYCLING_OFFSET_M
        remembered = round(settings.reaction_time_s / TICK_S) + 1  # ticks
        self.town = Town(
            road.tables,
            RIGHT if road.keeps_left else LEFT,
            *lay_out(road),
            lights=np.zeros(len(road.stop_lines), np.int8),
            users=users,
            drivers=np.zeros(count, records.DRIVER),
            past_users=np.tile(users, (remembered, 1)),
            past_progress=np.zeros((remembered, count), records.PROGRESS),
            impressions=np.zeros(len(users), records.IMPRESSION),
            marks=np.zeros(_MARKS_EACH * len(users) + _SPARE_MARKS, records.MARK),
            tally=np.zeros(1, records.TALLY),
            matches=np.zeros(_WORK_ROWS, MATCH),
            branches=np.zeros(_WORK_ROWS, records.BRANCH),
        )
        places = road.tables.points, _spots(road, self.town.ways), _SPOT_M
        self._around = Neighbourhood(road, *places, count, settings.sensor_range_m)
        self._around.follow(users[_EGO_ROW])
        spots, first = self._around.spots, len(users) - count
        free = np.flatnonzero(_distances(road.tables, spots, users[:placed]) > _CLEAR_AT_START_M)
        if len(free) < count:
            raise InputError(
                f"The map {road.name or 'given'} has room for {len(free)} other vehicles, "
                f"not {count}. Give --traffic {len(free)} or less."
            )
        for index, spot in enumerate(random.choice(free, count, replace=False)):
            self._enter(index, spots[spot], first + index)
        self._due = np.zeros(count, np.int64)
        self._has_room(spots[:1])  # these calls only load the kernels before the first tick
        _list_due(self.town.drivers, np.zeros(count, bool), self._due)
        _drive(self.town._replace(drivers=self.town.drivers[:0]), 1, TICK_S)

    def step(self, lights: NDArray[np.int8]) -> None:
        """Drive for one tick."""
        self.town.lights[:] = lights
        _drive(self.town, self._ticks, TICK_S)
        self._ticks += 1
        if self._ticks % _TICKS_A_ROUND == 0:
            self._bring_back()

    def _enter(self, index: int, point: int, id: int) -> None:
        town = self.town
        lanelet = int(town.road.points["lanelet"][point])
        lane, row = town.road.lanes[lanelet], len(town.users) - len(town.drivers) + index
        town.drivers[index] = 0
        car, user = town.drivers[index], town.users[row]
        kind = self._choose_kind(lane)
        user["id"], user["kind"], (user["length"], user["width"]) = id, kind, SIZES[kind]
        if kind == Kind.CAR:
            user["length"] += self._random.uniform(-0.6, 0.3)
            user["width"] += self._random.uniform(-0.2, 0.1)
        car["half_length"], car["half_width"] = user["length"] / 2, user["width"] / 2
        car["row"], car["active"], car["dice"] = row, True, self._random.integers(1, MODULUS)
        car["stopped_at"] = car["swerve_start"] = car["swerve_end"] = car["pass_end"] = -math.inf
        car["stopping_for"] = car["from_side"] = NOBODY
        car["in_lane"], car["temptation"], car["brakes"] = math.inf, 1.0, _BRAKES_MPS2[kind]
        self._give_character(car, kind)
        position = (point - lane["first_point"]) * lane["spacing"]
        begin_path(town.road, town.ways, car, lanelet, float(position))
        move(town.road, town.ways, car, user, 0.0)
        town.past_users[:, row], town.past_progress[:, index], town.impressions[row] = user, 0, 0

    def _choose_kind(self, lane: Row) -> Kind:
        at_the_kerb = not lane["same_direction"][1 - self.town.offside]
        cycles = self._random.random() < self._settings.bicycle_share
        if cycles and at_the_kerb and lane["speed_limit"] <= SLOW_ROAD_MPS:
            return Kind.BICYCLE
        return Kind.TRUCK if self._random.random() < self._settings.truck_share else Kind.CAR

    def _give_character(self, car: Row, kind: Kind) -> None:
        uniform = self._random.uniform
        car["pace"], car["top_speed"], car["settled"] = uniform(0.8, 1.0), math.inf, uniform(2, 8)
        car["headway"], car["agility"] = uniform(1.0, 1.5), uniform(1.6, 2.3)
        if kind == Kind.BICYCLE:
            car["cyclist"], car["top_speed"], car["agility"] = True, uniform(4.5, 6.0), 1.2
            car["usual_offset"] = car["to_offset"] = self._cycling_offset
            return
        if self._random.random() < self._settings.reckless_share:
            car["reckless"], car["pace"] = True, uniform(1.1, 1.3)
            car["headway"], car["agility"] = uniform(0.5, 0.8), 3.0
        if kind == Kind.TRUCK:
            car["top_speed"], car["agility"] = 24.0, 0.7 * car["agility"]

    def _bring_back(self) -> None:
        town, drivers = self.town, self.town.drivers
        around, hidden = self._around, self._around.hidden
        around.follow(town.users[_EGO_ROW])
        gone = around.is_left_by(town.users[-len(drivers) :])
        for index in self._due[: _list_due(drivers, gone, self._due)].tolist():
            car, ego = drivers[index], town.users[_EGO_ROW]
            user = town.users[car["row"]]
            if math.hypot(user["x"] - ego["x"], user["y"] - ego["y"]) <= hidden:
                continue
            self.stuck += bool(car["active"] and not gone[index])
            car["active"], user["x"] = False, math.inf
            spot = self._random.choice(around.spots, 1)
            if _distances(town.road, spot, town.users[:1])[0] > hidden and self._has_room(spot):
                self._enter(index, spot[0], new_id(town.users))

    def _has_room(self, spot: Ints) -> bool:
        """Whether a vehicle can appear there, standing, with nobody bearing down on it."""
        town = self.town
        lanelet = int(town.road.points["lanelet"][spot[0]])
        lane = town.road.lanes[lanelet]
        position = float((spot[0] - lane["first_point"]) * lane["spacing"])
        room = float(_SPOT_M + _CLEAR_S * lane["speed_limit"])
        behind, _ = nearest_body(town, lanelet, position, -room, NOBODY)
        ahead, _ = nearest_body(town, lanelet, position, room, NOBODY)
        is_oncoming = ahead != NOBODY and town.marks["speed"][ahead] < 0
        is_free = _distances(town.road, spot, town.users)[0] > _SPOT_M
        return bool(is_free and behind == NOBODY and not is_oncoming)


@kernel
def _list_due(drivers: Table, gone: NDArray[np.bool_], due: Ints) -> int:
    """Add those off the map to `gone`. List these and the stuck in `due`, and count them."""
    count = 0
    for index, car in enumerate(drivers):
        gone[index] |= car.odometer - car.half_length > car.starts[car.slots]
        due[count] = index
        count += gone[index] or car.stood > _STUCK_S
    return count


def room_for_traffic(road: RoadNetwork, users: Table) -> int:
    """How many vehicles can start clear of `users` (ROAD_USER)."""
    spots = _spots(road, lay_out(road)[0])
    return int((_distances(road.tables, spots, users) > _CLEAR_AT_START_M).sum())


def _distances(road: RoadTables, spots: Ints, users: Table) -> Floats:
    """From each spot to the nearest of `users` [m]."""
    points = road.points[spots]
    dx, dy = (points[name][:, None] - users[name] for name in "xy")
    nearest: Floats = np.hypot(dx, dy).min(axis=1)
    return nearest


def _spots(road: RoadNetwork, ways: Table) -> Ints:
    """The road's points at which a vehicle can stand, clear of passages and of each other."""
    usable = road.tables.lanes[ways["open"] & ~ways["shared"]]
    spots = [
        first + round((number + 0.5) * _SPOT_M / spacing)
        for first, spacing, length in usable[["first_point", "spacing", "length"]].tolist()
        for number in range(int(length / _SPOT_M))
    ]
    return np.array(spots, np.int64)
