import numpy as np
import pytest

from carla_agent._core.comfort import BOUNDS, comfortable, motion

TIME = np.arange(200) * 0.05


def test_the_filters_are_scipys():
    savgol = pytest.importorskip("scipy.signal").savgol_filter
    speed, yaw = np.random.default_rng(0).normal(0, 0.1, (2, len(TIME))).cumsum(axis=1)
    found, acceleration = motion(speed, yaw, 0.05), savgol(np.gradient(speed, 0.05), 15, 2)
    assert found.longitudinal_acceleration == pytest.approx(acceleration)
    assert found.longitudinal_jerk == pytest.approx(savgol(acceleration, 29, 2, 1, 0.05))
    assert found.yaw_acceleration == pytest.approx(savgol(yaw, 9, 3, 2, 0.05))


@pytest.mark.parametrize(
    ("quantity", "speed", "yaw"),
    [
        ("longitudinal_acceleration", 2.5 * TIME, 0 * TIME),
        ("longitudinal_acceleration", 50 - 4.1 * TIME, 0 * TIME),
        ("lateral_acceleration", 10 + 0 * TIME, 0.5 * TIME),
        ("longitudinal_jerk", np.interp(TIME, [0, 5, 10], [20, 32, 12]), 0 * TIME),
        ("yaw_rate", 1 + 0 * TIME, TIME),
        ("yaw_acceleration", 1 + 0 * TIME, 0.5 * np.abs(TIME - 5)),
    ],
)
def test_each_bound_is_enforced(quantity, speed, yaw):
    found, (low, high) = motion(speed, yaw, 0.05), BOUNDS[quantity]
    outside = (getattr(found, quantity) <= low) | (getattr(found, quantity) >= high)
    assert outside.any()
    assert not comfortable(found)[outside].any()


@pytest.mark.parametrize("ticks", [1, 2, 3, 10, 200])
def test_a_gentle_turn_through_half_a_circle_is_comfortable(ticks):
    yaw = np.angle(np.exp(1j * (3 + 0.3 * TIME)))
    assert comfortable(motion((2 + TIME)[:ticks], yaw[:ticks], 0.05)).tolist() == [True] * ticks
