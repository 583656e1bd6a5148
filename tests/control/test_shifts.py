"""The controller on a car whose gearbox jolts, and on cars that only seem to."""

import dataclasses

import numpy as np
import pytest

from carla_agent._control.shifts import Shifts
from carla_agent._core import comfort
from tests.control.rig import OtherCar, drive, embedded, towards
from tests.tracking.references import Path

LONG = Path(length=700.0)


class Watched:
    """An embedded car that notes its gears, and whose speed may read as rough as a real one's."""

    def __init__(self, roughness=0.0, **settings):
        self._car, self._roughness, self.gears = embedded(**settings), roughness, []

    @property
    def state(self):
        ego = self._car.state
        error = self._roughness * (-1) ** len(self.gears) * (ego.speed > 5.3)
        return dataclasses.replace(ego, speed=ego.speed + error)

    def step(self, command, dt):
        self._car.step(command, dt)
        self.gears.append(int(self._car.table["next_gear"][0]))


def up_and_down(time):
    return towards(14.0, push=1.3) if time < 16 else towards(14.0, stop_at=230.0, braking=1.5)


def jolts(accelerations, speed=7.0):
    """With pedals that explain the first acceleration throughout."""
    shifts, expected, found = Shifts(), accelerations[0], []
    for measured in accelerations:
        shifts.observe(speed, measured, expected, 0.05)
        found.append(shifts.jolt)
    return np.array(found)


@pytest.mark.parametrize(
    ("car", "least_share"),
    [
        ({}, 1.0),
        ({"command_delay_s": 0.1}, 1.0),
        ({"command_delay_s": 0.3}, 0.95),  # too late to counter any
        ({"mass_factor": 0.5}, 1.0),
        ({"mass_factor": 2.0}, 0.99),  # its first shift is at too low a speed to be noticed
        ({"roughness": 0.012}, 0.98),  # which hides the shifts down
    ],
    ids=str,
)
def test_the_ride_is_comfortable_up_and_down_through_the_gears(car, least_share):
    car = Watched(**car)
    ticks = drive(car, LONG, up_and_down, 34)
    assert max(car.gears) >= 3
    assert ticks.position[-1] == pytest.approx(230.0, abs=0.6)
    motion = comfort.motion(ticks.speed, 0 * ticks.speed, 0.05)
    assert comfort.comfortable(motion).mean() >= least_share


@pytest.mark.parametrize("speed", [6.0, 6.5, 7.0, 7.5, 10.0, 10.5, 11.0, 11.5])
def test_a_speed_at_which_the_box_can_hunt_is_held_in_one_gear(speed):
    car = Watched()
    ticks = drive(car, LONG, lambda _: towards(speed), 18)
    assert np.count_nonzero(np.diff(car.gears)) <= 2
    assert np.abs(ticks.speed[-80:] - speed).max() < 0.2


def test_a_car_whose_engine_suddenly_brakes_gets_no_burst_of_throttle():
    ticks = drive(OtherCar(coasting=3.0), LONG, up_and_down, 30)
    assert np.diff(ticks.throttle[ticks.speed > 3]).max() < 0.15


@pytest.mark.parametrize("push", [1.0, -1.5])
def test_neutral_foretells_a_jolt_the_way_the_car_was_going(push):
    found = jolts([push] * 20 + [0, 0] + [5 * push] * 3 + [push] * 10)
    assert np.flatnonzero(np.abs(found) > 0.1).tolist() == [20, 21, 22]
    assert found[20] * push > 0


def test_neither_a_rough_speed_nor_a_blow_from_ahead_nor_a_slow_dip_is_a_shift():
    assert not jolts([-1.0 + min(tick / 40, 0.6) * (-1) ** tick for tick in range(80)]).any()
    assert not jolts([0.0] * 20 + [-9.0] * 3 + [0.0] * 10).any()
    assert not jolts([1.0] * 20 + [0.0] * 3 + [1.0] * 10, speed=5.4).any()
