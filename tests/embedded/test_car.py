import math

import pytest

from carla_agent._observation import Command, Vehicle
from carla_agent._worlds.embedded.car import Car
from carla_agent._worlds.embedded.settings import EmbeddedSettings
from carla_agent._worlds.protocol import TICK_S

# CARLA's MKZ: speed [m/s] -> acceleration [m/s²] at throttle 0.3, 0.5, 0.75 and 1
MKZ = {
    0.0: (0.2, 1.4, 3.9, 7.6),
    5.0: (-0.9, 0.7, 3.2, 6.2),
    8.3: (-1.4, 0.4, 2.8, 5.4),
    14.0: (-1.4, 0.2, 2.2, 4.1),
}


def held_at(speed, command, **settings):
    """A car whose actuators and tyres have settled under `command` on a treadmill."""
    car = Car(Vehicle(), EmbeddedSettings(**settings), 0.0, 0.0, 0.0)
    for _ in range(60):
        car.step(command)
        car._forwards = speed
    return car


def acceleration(speed, command, **settings):
    car = held_at(speed, command, **settings)
    car.step(command)
    return (car.state.speed - speed) / TICK_S


def radius(speed, steer, **settings):
    return speed / held_at(speed, Command(0.45, steer=steer), **settings).state.yaw_rate


@pytest.mark.parametrize("speed", MKZ)
def test_the_throttle_is_near_the_mkz(speed):
    ours = [acceleration(speed, Command(throttle)) for throttle in (0.3, 0.5, 0.75, 1.0)]
    assert ours == pytest.approx(MKZ[speed], abs=0.5)


def test_the_engine_brakes_when_coasting():
    assert acceleration(10.0, Command()) < -1.5


def test_full_braking_stops_about_as_soon_as_the_mkz_and_holds():
    car = held_at(14.0, Command(0.5))
    start = car.state.x
    for _ in range(100):
        car.step(Command(brake=1.0))
    assert car.state.speed == 0
    assert car.state.x - start == pytest.approx(11.5, abs=1)


def test_the_command_sets_the_inner_wheel():
    assert radius(5.0, 0.3) == pytest.approx(9.1, rel=0.04)
    assert radius(5.0, -0.3) == pytest.approx(-radius(5.0, 0.3))


def test_the_tyres_limit_cornering():
    assert 20.0**2 / radius(20.0, 0.5) == pytest.approx(9.5, abs=0.5)


def test_the_settings_change_the_car():
    full = Command(1.0)
    usual = acceleration(5.0, full)
    assert acceleration(5.0, full, mass_factor=1.3) == pytest.approx(usual / 1.3)
    assert acceleration(5.0, full, throttle_factor=0.7) < 0.7 * usual
    assert radius(5.0, 0.1, steering_factor=1.15) == pytest.approx(radius(5.0, 0.115))


def test_commands_come_late_by_the_delay():
    speeds = {0.0: [], 0.1: []}
    for delay, own in speeds.items():
        car = Car(Vehicle(), EmbeddedSettings(command_delay_s=delay), 0.0, 0.0, 0.0)
        for _ in range(10):
            car.step(Command(1.0))
            own.append(car.state.speed)
    assert speeds[0.1] == [0.0, 0.0, *speeds[0.0][:-2]]


@pytest.mark.parametrize("mass", [0.3, 3.0])
def test_wild_commands_leave_the_state_finite(mass):
    car = Car(Vehicle(), EmbeddedSettings(mass_factor=mass, steering_factor=1.5), 0.0, 0.0, 0.0)
    for command in (Command(9, -1, 5), Command(math.nan, math.nan, math.nan), Command(0, 9, -9)):
        for _ in range(100):
            car.step(command)
            assert 0 <= car.state.speed < 60
            assert abs(car.state.yaw_rate) < 6
    assert car.state.speed == 0
