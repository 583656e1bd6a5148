"""How one driver answers one other vehicle, whether that is the ego, an actor or a driver."""

import functools
import math

import numpy as np
import pytest

from carla_agent._core.observation import ROAD_USER, Kind, Light
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._worlds.embedded.boxes import touch
from carla_agent._worlds.embedded.traffic.fleet import Traffic
from carla_agent._worlds.embedded.traffic.paths import begin_path, move
from carla_agent._worlds.protocol import TICK_S
from tests.roads import build, crossroads, motorway

EGO, ACTOR, DRIVER, WATCHED = range(4)  # rows
STREET = {
    "east": {"centre": [(0, 0), (900, 0)], "left": ("west", False)},
    "west": {"centre": [(900, 4), (0, 4)], "left": ("east", False)},
}


class Stage:
    """A watched driver, and others who are put on their lanes at each tick, whatever their row."""

    def __init__(self, road, lanes, position, speed, **settings):
        self.road, self.users = road, np.zeros(4, ROAD_USER)
        self.users["x"][:DRIVER] = 5000
        settings = EmbeddedSettings(truck_share=0, bicycle_share=0, **settings)
        self.traffic = Traffic(road, settings, self.users, 2, np.random.default_rng(1), DRIVER)
        self.puppet, self.car = self.traffic.town.drivers
        self.puppet["active"], self.users["x"][DRIVER] = False, 5000
        self.car["pace"], self.car["headway"], self.car["agility"] = 1.0, 1.2, 2.0
        self._place(self.car, road[lanes[0]], position, speed)
        while [*self.car["path"][: len(lanes)]] != [road[lane] for lane in lanes]:
            self._place(self.car, road[lanes[0]], position, speed)  # it turns at random

    def _place(self, car, lanelet, position, speed):
        town = self.traffic.town
        car["odometer"], car["speed"], car["acceleration"], car["stood"] = position, speed, 0, 0
        begin_path(town.road, town.ways, car, lanelet, float(position))
        move(town.road, town.ways, car, self.users[car["row"]], 0.0)

    def put(self, row, lane, position, speed):
        if row == DRIVER:
            self.puppet["active"], self.puppet["settled"] = True, math.inf
            self.puppet["half_length"], self.puppet["half_width"] = 2.35, 1.0
            self._place(self.puppet, self.road[lane], position, speed)
        x, y, z, yaw = self.road.pose(self.road[lane], position)
        velocity = speed * math.cos(yaw), speed * math.sin(yaw)
        self.users[row] = (row, Kind.CAR, x, y, z, yaw, *velocity, 4.7, 2.0)

    def play(self, seconds, *others, light=Light.OFF):
        """The watched one at each tick. `others` are (row, lane, start, [(time, speed), ...])."""
        times, track = np.arange(0, seconds, TICK_S), []
        speeds = [np.interp(times, *np.transpose(profile)) for *_, profile in others]
        gone = [TICK_S * (np.cumsum(own) - own) for own in speeds]
        self.touched = False
        for tick in range(len(times)):
            for (row, lane, start, _), speed, way in zip(others, speeds, gone, strict=True):
                self.put(row, lane, start + way[tick], speed[tick])
                self.touched |= touch(self.users[row], self.users[WATCHED])
                if tick == 0:  # it has been coming along like this
                    self._imagine_the_past(row, speed[0])
            self.traffic.step(np.full(len(self.road.stop_lines), light, np.int8))
            track.append((*self.users[["x", "y"]][WATCHED], self.car["speed"]))
        return np.rec.fromrecords(track, names=["x", "y", "speed"])

    def _imagine_the_past(self, row, speed):
        town = self.traffic.town
        ages = TICK_S * (-np.arange(len(town.past_users)) % len(town.past_users))
        town.past_users[:, row] = self.users[row]
        for name in "xy":
            town.past_users[name][:, row] -= ages * self.users[f"v{name}"][row]
        if row == DRIVER:
            town.past_progress["odometer"][:, 0] = self.puppet["odometer"] - ages * speed
            town.past_progress["speed"][:, 0] = speed


STANDS, STOPS_DEAD = [(0, 0)], [(0, 11), (10, 11), (11.4, 0)]
street = functools.partial(build, STREET)


def breaks_down(row):
    stage = Stage(street(), ["east"], 20, 11)
    return stage, stage.play(45, (row, "east", 40, [(0, 11), (5, 11), (10, 0)]))


def stops_dead(row, seconds=16, **settings):
    stage = Stage(street(), ["east"], 20, 11, **settings)
    return stage, stage.play(seconds, (row, "east", 40, STOPS_DEAD))


def waits_at_red(row):
    stage = Stage(build(STREET, [("light", "east", 104)]), ["east"], 20, 11)
    return stage, stage.play(45, (row, "east", 100, STANDS), light=Light.RED)


def comes_the_other_way(row):
    stage, parked = Stage(street(), ["east"], 80, 0), ACTOR if row == EGO else EGO
    return stage, stage.play(40, (parked, "east", 100, STANDS), (row, "west", 620, [(0, 11)]))


def drives_two_lanes_over(row):
    stage, slow = Stage(motorway(3, 1, 900), ["0 0"], 20, 10), ACTOR if row == EGO else EGO
    beyond = row, "0 2", 20, [(0, 10), (15, 10), (20, 20)]
    return stage, stage.play(30, (slow, "0 0", 40, [(0, 10)]), beyond)


@pytest.mark.parametrize("row", [ACTOR, DRIVER], ids=["an actor", "a driver"])
@pytest.mark.parametrize(
    "scene", [breaks_down, stops_dead, waits_at_red, comes_the_other_way, drives_two_lanes_over]
)
def test_a_driver_treats_the_ego_like(scene, row):
    (stage, track), (_, with_the_ego) = scene(row), scene(EGO)
    assert not stage.touched
    for name in ("x", "y", "speed"):
        assert track[name] == pytest.approx(with_the_ego[name], abs=1e-6)


def test_what_stands_for_no_cause_is_passed_after_a_while():
    _, track = breaks_down(EGO)
    assert 18 < TICK_S * np.argmax(track.y > 0.1) < 24  # it has stood since 10 s
    assert track.x[-1] > 200 and track.y[-1] == pytest.approx(0)


def test_what_waits_at_a_light_or_in_a_queue_is_not_passed():
    _, track = waits_at_red(EGO)
    assert not track.y.any() and track.x[-1] == pytest.approx(100 - 4.7 - 2, abs=0.7)
    queue = (EGO, "east", 100, STANDS), (ACTOR, "east", 114, STANDS)
    assert not Stage(street(), ["east"], 20, 11).play(45, *queue).y.any()


def test_a_pass_waits_for_oncoming_traffic_and_a_change_for_the_lane_beyond():
    _, track = comes_the_other_way(EGO)
    assert TICK_S * np.argmax(track.y > 0.1) > 16 and track.x[-1] > 150  # they meet at about 17 s
    _, track = drives_two_lanes_over(EGO)
    assert TICK_S * np.argmax(track.y > 0.1) > 15


@pytest.mark.parametrize("sets_off_s", [9, 10, 11, 12])
def test_a_pass_ends_well_when_what_seemed_parked_drives_off(sets_off_s):
    stage = Stage(street(), ["east"], 86, 0)
    track = stage.play(35, (EGO, "east", 100, [(sets_off_s, 0), (sets_off_s + 4, 11)]))
    assert track.y.max() > 1 and not stage.touched
    assert not track.y[round(25 / TICK_S) :].any()


@pytest.mark.parametrize("reaction_s", [0.0, 0.7, 1.0])
def test_a_driver_brakes_only_after_its_reaction_time(reaction_s):
    _, track = stops_dead(EGO, reaction_time_s=reaction_s)
    braking = -np.diff(track.speed, prepend=11) / TICK_S
    assert 0 <= TICK_S * np.argmax(braking > 0.3) - 10 - reaction_s <= 0.25


def test_a_driver_cannot_brake_away_from_everything():
    stage = Stage(street(), ["east"], 20, 11)
    track = stage.play(14, (EGO, "east", 40, [(0, 11), (10, 11), (10.05, 0)]))
    assert -np.diff(track.speed).min() / TICK_S == pytest.approx(8)
    assert stage.touched


def crossing(row, their_arm, their_start, their_speeds):
    stage = Stage(crossroads(), ["S in", "S straight"], 40, 11)
    return stage.play(9, (row, f"{their_arm} in", their_start, their_speeds))


@pytest.mark.parametrize("row", [EGO, ACTOR])
def test_a_driver_with_priority_does_not_slow_for_one_who_can_stop(row):
    assert crossing(row, "W", 42, [(0, 11), (3, 11), (7, 0)]).speed.min() > 10.9


@pytest.mark.parametrize("row", [EGO, ACTOR])
def test_a_driver_gives_way_to_one_with_priority(row):
    assert crossing(row, "E", 42, [(0, 11)]).speed.min() < 6
