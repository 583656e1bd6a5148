"""The forced braking that the traffic's own drivers cause, by the referee that judges the ego.

The world is recorded during a drive. Afterwards some of its cars and trucks are each given to the
referee as if they were the ego, with the same sensor range, and the lanelets they took as a route.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Ints, Table
from carla_agent._core.observation import EgoState, Kind, Observation, Vehicle
from carla_agent._evaluation.referee.forced_braking import ForcedBraking
from carla_agent._evaluation.referee.lines import Lines
from carla_agent._io.run_folder.frame import Frame, Infraction, Setup
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import TICK_S, World

_TICKS_A_LOOK = round(0.25 / TICK_S)  # as often as the referee looks for braking
_EGO_ROW = 0


class Look(NamedTuple):
    time: float  # [s]
    users: Table  # ROAD_USER, everyone; the ego is row 0
    lights: Ints
    lanelets: Ints  # under each of the drivers, who are the last rows of `users`


class Judgement(NamedTuple):
    metres: float
    offences: list[Infraction]


class Recording:
    """The `Watcher` that keeps the whole embedded world, four times a second."""

    def begin(self, setup: Setup, world: World) -> None:
        assert isinstance(world, EmbeddedWorld)
        self._world, self._ticks, self.looks = world, 0, list[Look]()

    def see(self, frame: Frame) -> bool:
        if self._ticks % _TICKS_A_LOOK == 0 and (traffic := self._world.traffic):
            drivers = traffic.town.drivers
            lanelets = drivers["path"][np.arange(len(drivers)), drivers["here"]]
            users, lights = self._world.users.copy(), frame.truth.lights
            self.looks.append(Look(frame.time, users, lights, lanelets))
        self._ticks += 1
        return True

    def close(self) -> None:
        pass


def judge_sample(
    road: RoadNetwork, looks: Sequence[Look], range_m: float, count: int, seed: int
) -> Iterator[Judgement]:
    """The cars and trucks in `count` random rows. One that comes back with a new id is another."""
    drivers = len(looks[0].lanelets) if looks else 0
    for row in np.random.default_rng(seed).permutation(range(-drivers, 0))[:count].tolist():
        lives: dict[int, list[Look]] = {}
        for look in looks:
            user = look.users[row]
            if math.isfinite(user["x"]) and user["kind"] in (Kind.CAR, Kind.TRUCK):
                lives.setdefault(int(user["id"]), []).append(look)
        yield from (judge(road, life, row, range_m) for life in lives.values())


def judge(road: RoadNetwork, looks: Sequence[Look], row: int, range_m: float) -> Judgement:
    """One driver. Its `row` counts from the end, and so is negative."""
    first = looks[0].users[row]
    vehicle = Vehicle(length=float(first["length"]), width=float(first["width"]))
    lines, route = Lines(road, vehicle), tuple({int(look.lanelets[row]) for look in looks})
    braking = ForcedBraking(road, route, vehicle, lines)
    metres, place, offences = 0.0, (first["x"], first["y"]), list[Infraction]()
    for look in looks:
        truth = _as_seen_by(look, row, range_m)
        metres += math.dist(place, place := (truth.ego.x, truth.ego.y))
        if any(offence == "red_light" for offence, _ in lines.watch(truth, metres)):
            braking.ran_red_at = truth.time
        offences += braking.watch(truth, is_over=look is looks[-1])
    # Both sides are judged by the traffic's brakings alone: the agent may brake sooner than those.
    agent = f"car {looks[0].users['id'][_EGO_ROW]} "
    return Judgement(metres, [own for own in offences if not own.detail.startswith(agent)])


def _as_seen_by(look: Look, row: int, range_m: float) -> Observation:
    users = look.users
    x, y, z, yaw, vx, vy = (float(users[name][row]) for name in ("x", "y", "z", "yaw", "vx", "vy"))
    in_range = np.hypot(users["x"] - x, users["y"] - y) <= range_m
    in_range[row] = False
    ego = EgoState(x, y, yaw, vx * math.cos(yaw) + vy * math.sin(yaw), z=z)
    return Observation(look.time, ego, users[in_range], look.lights)
