import itertools
import math

import numpy as np
import pytest

from benchmarks.car import RECORDINGS, open_loop_errors
from carla_agent._core.observation import Command, Vehicle
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._worlds.embedded.car import Car, drive_car, new_car, set_speed
from carla_agent._worlds.protocol import TICK_S
from tests.shared_data import data_file

# PDM-Lite's fit to CARLA's MKZ: speed [m/s] -> acceleration [m/s²] at throttle 0.3, 0.5, 0.75, 1
PDM_LITE = {
    5.0: (-0.9, 0.7, 3.2, 6.2),
    8.3: (-1.4, 0.4, 2.8, 5.4),
    14.0: (-1.4, 0.2, 2.2, 4.1),
}
MKZ = Vehicle()
BICYCLE = Vehicle(1.6, 0.4, wheelbase=1.0, rear_axle=0.5, track=0.0, steering_curve=())
BUS = Vehicle(10.0, 3.0, wheelbase=6.0, rear_axle=3.0, track=2.4)


def car_at(speed=None, vehicle=MKZ, **settings):
    car = new_car(vehicle, EmbeddedSettings(**settings), 0.0, 0.0, 0.0)[0]
    if speed is not None:
        set_speed(car, speed)
    return car


def drive(car, seconds, dt=TICK_S, **inputs):
    """Returns the car after each tick."""
    for name, value in inputs.items():
        car[name] = value
    ticks = np.recarray(round(seconds / dt), car.dtype)
    for tick in range(len(ticks)):
        drive_car(car, dt)
        ticks[tick] = car
    return ticks


def acceleration(speed, throttle, **settings):
    speeds = drive(car_at(speed, **settings), 0.8, throttle=throttle).forwards
    return (speeds[-1] - speeds[-11]) / 0.5


def yaw_rate(speed, steer, **more):
    car = car_at(**more)
    for _ in range(60):
        set_speed(car, speed)
        drive(car, TICK_S, steer=steer, throttle=0.4, reverse=speed < 0)
    return car["yaw_rate"] * speed / car["forwards"]


def shifts(ticks):
    gears = ticks.gear[ticks.gear != 0]
    return [gear for gear, _ in itertools.groupby(gears.tolist())]


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_real_servers_pedals_give_its_speed_gears_and_yaw_rate(name):
    errors = open_loop_errors(data_file(name))
    assert errors.speed_mps < 0.3
    assert errors.yaw_rate_dps < 3
    assert errors.same_gear > 0.8


@pytest.mark.parametrize("speed", PDM_LITE)
def test_the_throttle_is_near_pdm_lites_fit(speed):
    ours = [acceleration(speed, throttle) for throttle in (0.3, 0.5, 0.75, 1.0)]
    assert ours == pytest.approx(PDM_LITE[speed], abs=0.7)


def test_a_new_car_revs_in_neutral_and_pulls_away_as_a_recorded_mkz_2020():
    speeds = drive(car_at(), 2.0, throttle=0.75).forwards
    assert not speeds[:10].any()
    assert speeds[[19, 29, 38]] == pytest.approx([1.6, 3.44, 5.31], abs=0.5)


@pytest.mark.parametrize("speed", [6.0, 8.0, 10.0])
def test_the_engine_brakes_hard_when_coasting(speed):
    assert -6.0 < acceleration(speed, 0.0) < -3.0


def test_a_coasting_car_comes_to_rest():
    ticks = drive(car_at(10.0), 10)
    assert shifts(ticks) == [2, 1]
    assert ticks.forwards[-1] == 0
    assert ticks.forwards.min() == 0


@pytest.mark.parametrize(("speed", "distance"), [(5.0, 0.8), (8.3, 2.7), (14.0, 11.5)])
@pytest.mark.parametrize("brake", ["brake", "hand_brake"])
def test_full_braking_stops_about_as_soon_as_the_mkz_and_holds(speed, distance, brake):
    ticks = drive(car_at(speed), 5, **{brake: 1})
    assert not ticks.forwards[-40:].any()
    assert ticks.x[-1] == pytest.approx(distance, abs=1)


def test_the_box_shifts_through_neutral_and_never_twice_in_half_a_second():
    ticks = drive(car_at(0.0), 15, dt=0.01, throttle=1.0)
    assert shifts(ticks) == [1, 2, 3, 4, 5, 6]
    starts = np.flatnonzero(np.diff(ticks.next_gear))
    assert np.diff(starts).min() >= 50
    assert np.sum(ticks.gear == 0) / len(starts) == pytest.approx(10, abs=1)


def test_the_box_hunts_under_a_plain_speed_controller():
    car, gears = car_at(6.0), []
    for _ in range(320):
        drive(car, TICK_S, throttle=1.0 if car["forwards"] < 6.5 else 0.0)
        gears.append(car["next_gear"])
    assert np.count_nonzero(np.diff(gears)) > 10


def test_a_manual_gear_holds_and_the_box_takes_over_again():
    car = car_at()
    ticks = drive(car, 8, throttle=1.0, manual_gear_shift=True, manual_gear=1)
    assert (ticks.gear == 1).all()
    assert ticks.forwards[0] > 0
    assert ticks.engine_radps.max() == pytest.approx(6500 * math.pi / 30, rel=0.001)
    assert drive(car, 3, manual_gear_shift=False).next_gear[-1] > 3
    assert drive(car, 0.1, manual_gear_shift=True, manual_gear=99).gear[-1] == 6


def test_it_reverses_turning_the_other_way_and_drives_forwards_again():
    car = Car(MKZ, EmbeddedSettings(), 0.0, 0.0, 0.0)
    for _ in range(40):
        car.step(Command(0.5, steer=0.1, reverse=True))
    assert car.state.speed < -2
    assert car.state.x < -2
    assert car.state.yaw < -0.05
    for _ in range(60):
        car.step(Command(0.5))
    assert car.state.speed > 2


@pytest.mark.parametrize(("speed", "recorded"), [(1.33, 0.079), (5.1, 0.295), (9.0, 0.477)])
def test_it_turns_as_a_recorded_mkz_2020(speed, recorded):
    assert yaw_rate(speed, 0.15) == pytest.approx(recorded, rel=0.04)


def test_the_command_sets_the_inner_wheel():
    assert 5.0 / yaw_rate(5.0, 0.3) == pytest.approx(9.1, rel=0.04)
    assert yaw_rate(5.0, -0.3) == pytest.approx(-yaw_rate(5.0, 0.3))
    assert yaw_rate(-2.0, 0.3) == pytest.approx(-yaw_rate(2.0, 0.3), rel=0.04)


def test_the_tyres_hold_two_g_but_not_three():
    assert 2 * 9.81 < 20.0 * yaw_rate(20.0, 0.4) < 3 * 9.81


@pytest.mark.parametrize("vehicle", [BICYCLE, BUS])
def test_other_vehicles_turn_by_their_wheelbase(vehicle):
    angle = drive(car_at(4.0, vehicle), 1, steer=0.1, throttle=0.4).wheel_angle[-1]
    expected = 4.0 * math.tan(angle) / vehicle.wheelbase
    assert yaw_rate(4.0, 0.1, vehicle=vehicle) == pytest.approx(expected, rel=0.03)


def test_the_settings_change_the_car():
    usual = acceleration(14.0, 0.75)
    assert usual / 1.35 < acceleration(14.0, 0.75, mass_factor=1.3) < usual / 1.2
    assert acceleration(14.0, 0.75, throttle_factor=0.7) < 0.7 * usual
    assert yaw_rate(5.0, 0.1, steering_factor=1.15) == pytest.approx(yaw_rate(5.0, 0.115))


@pytest.mark.parametrize("dt", [0.001, 0.01, 0.25, 1.0])
def test_the_length_of_a_tick_hardly_matters(dt):
    usual, ours = (drive(car_at(14.0), 4, step, throttle=0.6, steer=0.02) for step in (TICK_S, dt))
    assert ours.forwards[-1] == pytest.approx(usual.forwards[-1], abs=0.4)
    assert ours.yaw[-1] == pytest.approx(usual.yaw[-1], rel=0.05)


@pytest.mark.parametrize(("speed", "gear"), [(-3.0, -1), (0.0, 1), (9.0, 2), (40.0, 6)])
def test_a_speed_comes_with_its_gear(speed, gear):
    car = car_at()
    for _ in range(40):
        set_speed(car, speed)
        assert car["gear"] == gear
        drive(car, TICK_S)
    assert car["x"] == pytest.approx(2 * speed, rel=0.05)


def test_commands_come_late_by_the_delay():
    speeds = {0.0: [], 0.1: []}
    for delay, own in speeds.items():
        car = Car(MKZ, EmbeddedSettings(command_delay_s=delay), 0.0, 0.0, 0.0)
        for _ in range(30):
            car.step(Command(1.0))
            own.append(car.state.speed)
    assert speeds[0.0][-1] > 1
    assert speeds[0.1] == [0.0, 0.0, *speeds[0.0][:-2]]


@pytest.mark.parametrize("vehicle", [BICYCLE, MKZ, BUS])
@pytest.mark.parametrize("mass", [0.3, 3.0])
def test_wild_inputs_leave_the_state_finite(vehicle, mass):
    dice, values = np.random.default_rng(0), [-9, 0, 0, 0.3, 1, 9, math.nan, math.inf]
    car = car_at(vehicle=vehicle, mass_factor=mass, steering_factor=1.5, throttle_factor=3.0)
    for _ in range(150):
        if dice.random() < 0.2:
            set_speed(car, dice.choice([-100, 0, 3, 100, math.nan]))
        inputs = {name: dice.choice(values) for name in ("throttle", "brake", "steer")}
        inputs |= {name: dice.random() < 0.2 for name in ("reverse", "manual_gear_shift")}
        dt = dice.choice([0.001, 0.05, 0.25])
        ticks = drive(car, 20 * dt, dt, manual_gear=dice.integers(-3, 9), **inputs)
        assert (np.hypot(ticks.forwards, ticks.sideways) < 110).all()
        assert (np.abs(ticks.yaw_rate) < 40).all()
    last = drive(car, 30, throttle=0, brake=1)[-1]
    assert last.forwards == last.sideways == last.yaw_rate == 0
