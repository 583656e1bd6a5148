import numpy as np
import pytest

from carla_agent._control.controller import Controller
from carla_agent._control.lag import Lag
from carla_agent._control.learning import Coefficient, RateModel
from carla_agent._core.observation import Command, EgoState
from carla_agent._core.settings.drive import Settings
from tests.control.rig import OtherCar, drive, embedded, published_mkz, slope_of, towards
from tests.tracking.references import MKZ, Path, bend

STRAIGHT, CORNER = Path(), Path(bend(-5.5, start=70.0), length=200.0)
CARS = {
    "ours": embedded,
    "heavy": lambda: embedded(mass_factor=1.3, throttle_factor=0.7, steering_factor=0.85),
    "light and late": lambda: embedded(
        mass_factor=0.7, throttle_factor=1.3, steering_factor=1.15, command_delay_s=0.1
    ),
    "linear pedals": OtherCar,
    "the published MKZ": lambda: OtherCar(published_mkz, coasting=0, grabs_below=0.5, dead_s=2.0),
    "heavy engine braking": lambda: OtherCar(coasting=3.0),
    "a van uphill": lambda: OtherCar(lambda t, _: 3 * t, brakes=4, slope=0.8, steering_bias=0.01),
    "downhill": lambda: OtherCar(slope=-0.8, brakes=15, late_ticks=2),
}


def through_the_corner(car, tick_s=0.05):
    rule = towards(11.2, stop_at=150.0, slow=(68.0, 80.0, 3.8))
    return drive(car, CORNER, lambda _: rule, 36, tick_s, stop_at=150.0)


@pytest.mark.parametrize("name", CARS)
def test_any_car_reaches_the_limit_takes_a_corner_and_stops_at_the_line(name):
    ticks = through_the_corner(CARS[name]())
    acceleration = slope_of(ticks.speed, 8)
    assert 0.95 * 11.2 < ticks.speed.max() < 11.2 + 0.3
    assert np.abs(ticks.offset).max() < 0.25
    assert ticks.position[-1] == pytest.approx(150.0, abs=0.4)
    assert not ticks.speed[-60:].any()
    assert np.mean((acceleration > -4.05) & (acceleration < 2.4)) > 0.99
    assert np.mean(np.abs(slope_of(acceleration, 15)) < 4.13) > 0.99
    assert not (ticks.throttle * ticks.brake).any()


@pytest.mark.parametrize("tick_s", [0.01, 1 / 30, 0.1, 0.2])
def test_other_tick_rates_drive_as_well(tick_s):
    ticks = through_the_corner(OtherCar(late_ticks=int(0.1 / tick_s)), tick_s)
    assert np.abs(ticks.offset).max() < 0.25
    assert ticks.position[-1] == pytest.approx(150.0, abs=0.4)


@pytest.mark.parametrize("name", ["ours", "heavy", "light and late", "linear pedals"])
def test_a_motorway_bend_and_a_lane_change_leave_no_weaving(name):
    def curvature(s):
        change = np.sin((s - 650) / 90 * 2 * np.pi) * 3.5 * 2 * np.pi / 90**2
        return ((s > 400) & (s < 550)) / 300 + ((s > 650) & (s < 740)) * change

    ticks = drive(CARS[name](), Path(curvature, 1100.0), lambda _: towards(30.0), 42)
    assert ticks.position[-40] > 800
    assert np.abs(ticks.offset).max() < 0.45
    assert np.abs(ticks.offset[-40:]).max() < 0.05


def test_throttle_that_does_nothing_for_two_seconds_winds_nothing_up():
    ticks = drive(OtherCar(dead_s=2.0), STRAIGHT, lambda _: towards(8.0), 10)
    assert ticks.throttle[39] < ticks.throttle[20] + 0.06
    assert slope_of(ticks.speed, 8).max() < 2.4
    assert ticks.speed.max() == pytest.approx(8.0, abs=0.15)


def test_a_car_that_needs_more_than_half_throttle_to_move_gets_it():
    weak = OtherCar(lambda throttle, _: 6 * max(throttle - 0.6, 0))
    assert drive(weak, STRAIGHT, lambda _: towards(5.0), 14).speed[-1] == pytest.approx(5, abs=0.2)


def test_a_car_that_grabbed_short_of_the_line_holds_on_a_hill_and_pulls_away():
    car = OtherCar(grabs_below=1.0, slope=0.7)
    ticks = drive(car, STRAIGHT, lambda t: towards(6.0, 25.0 if t < 20 else np.inf), 25)
    waiting = ticks[(ticks.t > 12) & (ticks.t < 20)]
    assert not waiting.speed.any()
    assert (waiting.brake > 0).all()
    assert ticks.speed.min() > -0.1
    assert ticks.speed[-1] > 5.0


def test_a_plan_that_brakes_hard_gets_the_whole_pedal_in_the_same_tick():
    ticks = drive(embedded(), STRAIGHT, lambda t: towards(14.0) if t < 5.95 else lambda *_: -6.0, 9)
    assert ticks.throttle[119] > 0.4
    assert (ticks.brake[120:][ticks.speed[120:] > 1.5] == 1.0).all()
    assert ticks.speed[-1] == 0.0


@pytest.mark.parametrize("speed", [7.0, 9.0])
def test_the_brake_is_let_go_at_once_when_a_hard_stop_is_called_off(speed):
    def rule(time):
        return (lambda *_: -6.0) if 7.95 < time < 8.55 else towards(speed)

    ticks = drive(embedded(), STRAIGHT, rule, 11)
    assert ticks.brake[ticks.t < 8.7].max() == 1.0
    assert not ticks.brake[ticks.t > 9.0].any()


def test_without_a_trajectory_it_brakes():
    controller = Controller(MKZ, Settings())
    controller.observe(0.0, EgoState(0.0, 0.0, 0.0, 5.0))
    assert controller.command() == Command(brake=1.0)


def test_the_filter_finds_gain_and_offset_and_is_not_misled_by_a_jump():
    unknown = Coefficient(1.0, doubt=5.0, drift=0.01, least=-20.0, most=20.0)
    model, level = RateModel([unknown, unknown], noise=0.01, surprise=1.0), 0.0
    for tick in range(200):
        pedal = np.sin(tick / 10)
        level += (6.0 * pedal - 1.5) * 0.05 + 10 * (tick == 190)
        model.learn(level, (pedal, 1.0), 0.05)
    assert model.coefficients == pytest.approx([6.0, -1.5], abs=0.02)


def test_the_filter_still_explains_the_level_when_a_coefficient_is_held_at_its_bound():
    held = Coefficient(0.0, doubt=5.0, drift=1.0, least=0.0, most=20.0)
    free = Coefficient(0.0, doubt=1.0, drift=0.2, least=-20.0, most=20.0)
    model = RateModel([held, free], noise=0.02, surprise=9.0)
    for tick in range(100):
        model.learn(-0.05 * tick, (1.0, 1.0), 0.05)
    assert model.coefficients == pytest.approx([0.0, -1.0], abs=0.05)


@pytest.mark.parametrize("tick_s", [0.01, 0.25])
def test_the_lag_is_late_by_its_response_time_at_any_tick_rate(tick_s):
    lag = Lag(0.2)
    felt = sum(lag.follow(1.0, tick_s) * tick_s for _ in range(round(3 / tick_s)))
    assert felt == pytest.approx(3 - 0.2)
