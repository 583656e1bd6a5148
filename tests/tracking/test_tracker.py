"""The check and the fallback, with planners that need no solver."""

import subprocess
import sys
from pathlib import Path as FilePath
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from shapely import affinity

from carla_agent._core.settings.tracking import TrackingSettings
from carla_agent._prediction.occupancy import BOX
from carla_agent._tracking.check import check_trajectory, overlaps
from carla_agent._tracking.fallback import FallbackStop
from carla_agent._tracking.planner import Failure, Start
from carla_agent._tracking.tracker import Tracker
from carla_agent._tracking.trajectory import STATE
from tests.tracking.references import CAR_LIMITS, MKZ, Path, bend, cars, decision, worst_model_error

START, REFERENCE = Start(0.0, 0.0, 0.0, 10.0), Path().reference(10.0)
SETTINGS = TrackingSettings(max_acceleration_mps2=4.0, friction_mps2=8.0)  # as CAR_LIMITS


def cruising(**changes):
    trajectory = np.zeros(len(REFERENCE), STATE)
    for name in ("t", "x", "y", "yaw", "speed"):
        trajectory[name] = REFERENCE[name]
    for name, value in changes.items():
        trajectory[name][7] = value
    return trajectory


def track(result, occupancies=None, status="ok", reference=REFERENCE):
    tracker = Tracker(MKZ, SETTINGS, 0.2, SimpleNamespace(plan=lambda *_: result))
    return tracker.track(START, decision(reference, status), occupancies or cars())


def test_the_overlap_of_boxes_agrees_with_shapely():
    def polygon(x, y, yaw, length, width):
        upright = shapely.box(x - length, y - width, x + length, y + width)
        return affinity.rotate(upright, yaw, use_radians=True)

    random, box = np.random.default_rng(1), np.zeros(1, BOX)
    for first, second in random.uniform([-4, -4, -4, 0, 0], [4, 4, 4, 4, 1.5], (1000, 2, 5)):
        one, other = ((x, y, np.cos(a), np.sin(a), *size) for x, y, a, *size in (first, second))
        box[["x", "y", "cos", "sin", "half_length", "half_width"]] = one
        assert overlaps(box[0], *other) == polygon(*first).intersects(polygon(*second))


@pytest.mark.parametrize(
    ("result", "status"),
    [
        (Failure.NO_SOLUTION, "no_trajectory"),
        (None, "trajectory_malformed"),
        (np.zeros((16, 8)), "trajectory_malformed"),
        (cruising()[:1], "trajectory_malformed"),
        (cruising(t=0.0), "trajectory_malformed"),
        (cruising(y=np.nan), "trajectory_malformed"),
        (cruising(steering=0.3), "trajectory_over_limits"),
        (cruising(steering_rate=-1.0), "trajectory_over_limits"),
        (cruising(acceleration=4.5), "trajectory_over_limits"),
        (cruising(acceleration=-7.0, steering=0.15), "trajectory_over_limits"),
        (cruising(speed=-0.1), "trajectory_over_limits"),
    ],
)
def test_a_bad_result_becomes_a_recorded_gentle_stop(result, status):
    trajectory, recorded = track(result)
    assert recorded == status
    assert trajectory["acceleration"][:-1] == pytest.approx(-2.0)


@pytest.mark.parametrize(("gap", "braking"), [(24.0, 2.0), (16.0, 3.5), (8.0, 8.0), (2.0, 8.0)])
def test_a_trajectory_into_a_car_becomes_the_gentlest_stop_before_it(gap, braking):
    trajectory, status = track(cruising(), cars((gap + 4.75, 0.0, 0.0, 0.0)))
    assert status == "trajectory_collides"
    assert trajectory["acceleration"][0] == pytest.approx(-braking)


def test_the_fallback_does_not_roll_past_a_reference_that_stops_for_a_line():
    stopping = Path().reference(10.0, lambda *_: -3.0)
    trajectory, _ = track(Failure.NO_SOLUTION, reference=stopping)
    assert trajectory["acceleration"][0] == pytest.approx(-3.5)


@pytest.mark.parametrize(
    ("occupancies", "decided", "status"),
    [
        pytest.param(cars((-8.0, 0.3, 0.0, 16.0)), "ok", "ok", id="a fast follower"),
        pytest.param(cars((-8.0, 4.0, -0.1, 12.0)), "ok", "ok", id="at its tail"),
        pytest.param(cars((-1.0, 1.8, 0.0, 10.0)), "ok", "ok", id="touching its rear half"),
        pytest.param(cars((1.0, 1.8, 0.0, 10.0)), "ok", "trajectory_collides", id="its front half"),
        pytest.param(cars((6.0, 4.0, -0.1, 8.0)), "ok", "trajectory_collides", id="next lane"),
        pytest.param(cars((20.0, 0.0, 0.0, 0.0), z=6.0), "ok", "ok", id="on a bridge"),
        pytest.param(cars((40.0, 0.0, np.pi, 15.0)), "ok", "trajectory_collides", id="oncoming"),
        pytest.param(
            cars((40.0, 0.0, np.pi, 15.0)), "unsafe", "unsafe", id="known to the decision"
        ),
    ],
)
def test_the_check_lets_pass_only_what_the_decision_knowingly_allows(occupancies, decided, status):
    assert track(cruising(), occupancies, decided)[1] == status
    assert occupancies.boxes["present"].all()


def test_height_is_compared_where_the_car_will_be():
    ramp = REFERENCE.copy()
    ramp["z"] = 0.15 * ramp["x"]
    above, below = (cars((30.0, 0.0, 0.0, 0.0), z=z) for z in (4.5, 0.0))
    assert track(cruising(), above, reference=ramp)[1] == "trajectory_collides"
    assert track(cruising(), below, reference=ramp)[1] == "ok"


@pytest.mark.parametrize(("speed", "radius"), [(4.0, -6.0), (12.0, 40.0), (30.0, -300.0)])
def test_the_fallback_keeps_to_a_bend_and_to_the_model(speed, radius):
    path = Path(bend(radius, start=0.0, angle=3.0))
    reference = path.reference(speed, at=3.0)
    start = Start(*reference[["x", "y", "yaw"]][0].tolist(), speed, np.arctan(2.86 / radius))
    stop = FallbackStop(MKZ, CAR_LIMITS)
    for trajectory in (stop.plan(start, reference, cars()), stop.hardest(start, reference)):
        assert check_trajectory(trajectory, MKZ, CAR_LIMITS, cars()) is None
        assert worst_model_error(trajectory, MKZ) < 0.002
        assert max(abs(path.project(row["x"], row["y"])[1]) for row in trajectory) < 0.15


def test_the_fallback_is_finite_even_where_the_reference_is_not():
    broken = REFERENCE.copy()
    broken["x"], broken["position"], broken["curvature"] = np.nan, np.nan, np.nan
    trajectory, _ = track(Failure.NO_SOLUTION, reference=broken)
    assert check_trajectory(trajectory, MKZ, CAR_LIMITS, cars()) is None
    assert trajectory["speed"][-1] == 0.0


def test_the_fallback_needs_no_casadi():
    code = "import sys, carla_agent._tracking.tracker; sys.exit('casadi' in sys.modules)"
    root = FilePath(__file__).parents[2]
    assert subprocess.run([sys.executable, "-c", code], cwd=root, check=False).returncode == 0
