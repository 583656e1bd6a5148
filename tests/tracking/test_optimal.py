import functools

import numpy as np
import pytest

from carla_agent._tracking import optimal, solver
from carla_agent._tracking.check import check_trajectory
from carla_agent._tracking.optimal import COMFORTABLE, OptimalPlanner
from carla_agent._tracking.planner import Failure, Start
from tests.tracking.references import (
    BMW,
    BMW_LIMITS,
    CAR_LIMITS,
    MKZ,
    Path,
    bend,
    cars,
    decision,
    worst_model_error,
)

STRAIGHT = Path()


@functools.cache
def comfortable(corridor=True):
    return OptimalPlanner(MKZ, CAR_LIMITS, 0.2, tolerances=COMFORTABLE, corridor=corridor)


@functools.cache
def precise(step_s):
    return OptimalPlanner(BMW, BMW_LIMITS, step_s)


def plan(planner, reference, **start):
    first = Start(*reference[["x", "y", "yaw", "speed"]][0].tolist())._replace(**start)
    return planner.plan(first, decision(reference), cars())


def distance(trajectory, reference):
    return np.hypot(trajectory["x"] - reference["x"], trajectory["y"] - reference["y"])


def test_the_centre_follows_a_tight_bend_while_the_rear_axle_cuts_inside():
    reference = Path(bend(6.0, start=0.0, angle=6.0)).reference(3.0, at=6.0)
    trajectory = plan(comfortable(), reference, steering=0.45)
    centre = np.hypot(trajectory["x"], trajectory["y"] - 6.0)
    rear_x = trajectory["x"] - MKZ.rear_axle * np.cos(trajectory["yaw"])
    rear_y = trajectory["y"] - MKZ.rear_axle * np.sin(trajectory["yaw"])
    assert centre == pytest.approx(6.0, abs=0.06)
    assert np.hypot(rear_x, rear_y - 6.0) == pytest.approx(5.837, abs=0.06)
    assert worst_model_error(trajectory, MKZ) < 1e-3


def test_the_corridor_keeps_the_car_before_a_line_that_smoothing_alone_would_cross():
    reference = STRAIGHT.reference(8.0, lambda *_: -3.4)
    line = reference["x"][-1]
    reference["ahead"] = line - reference["x"]
    free, bound = (plan(comfortable(on), reference, acceleration=2.0) for on in (False, True))
    assert free["x"].max() > line + 0.1
    assert bound["x"].max() < line + 0.02


def test_the_corridor_keeps_the_car_beside_an_obstacle_that_smoothing_alone_would_clip():
    reference = STRAIGHT.reference(12.0)
    reference["y"][7:10], reference["right"][7:10] = 0.8, 0.05
    free, bound = (plan(comfortable(on), reference) for on in (False, True))
    assert free["y"][7:10].min() < 0.5
    assert bound["y"][7:10].min() > 0.65


def test_a_start_outside_the_corridor_leads_back_into_it():
    reference = STRAIGHT.reference(10.0)
    reference["left"], reference["top_speed"] = 0.3, 10.0
    trajectory = plan(comfortable(), reference, y=1.5, yaw=0.05, speed=13.0)
    assert check_trajectory(trajectory, MKZ, CAR_LIMITS, cars()) is None
    assert np.abs(trajectory["y"][10:]).max() < 0.3
    assert trajectory["speed"][10:].max() < 10.31


def test_a_step_in_the_reference_is_smoothed_but_hard_braking_begins_at_once():
    gentle = plan(comfortable(), STRAIGHT.reference(11.0, lambda t, *_: -3.0 if t > 1 else 0.0))
    assert np.abs(np.diff(gentle["acceleration"][:-1])).max() / 0.2 < 4.0
    hard = plan(comfortable(), STRAIGHT.reference(11.0, lambda *_: -6.0), acceleration=1.0)
    assert hard["acceleration"][0] < -5.8


def test_braking_in_a_bend_stays_inside_the_friction_circle():
    reference = Path(bend(25.0, start=0.0)).reference(12.0, lambda *_: -7.5, at=3.0)
    trajectory = plan(comfortable(), reference, steering=0.11)
    lateral = trajectory["speed"] ** 2 * np.tan(trajectory["steering"]) / MKZ.wheelbase
    assert 7.9 < np.hypot(trajectory["acceleration"], lateral).max() <= 8.0


def test_a_car_that_stands_off_centre_does_not_creep():
    trajectory = plan(comfortable(), STRAIGHT.reference(0.0), y=0.7, yaw=0.1)
    assert trajectory["speed"].max() < 0.05


def test_a_warm_start_needs_one_iteration_and_ends_where_a_cold_one_does(monkeypatch):
    path, planner = Path(bend(-7.0, start=5.0)), comfortable()
    first = plan(planner, path.reference(4.0), time=10.0)
    start = Start(*first[1].tolist()[1:7], time=10.2)
    later = decision(path.reference(4.0, at=0.8))
    iterate, calls = solver.GaussNewton.iterate, []
    monkeypatch.setattr(solver.GaussNewton, "iterate", lambda s: calls.append(1) or iterate(s))
    monkeypatch.setattr(solver.GaussNewton, "guess", lambda _: pytest.fail("started cold"))
    warm = planner.plan(start, later, cars())
    assert len(calls) == 1
    monkeypatch.undo()
    assert distance(warm, planner.plan(start, later, cars())).max() < 0.03


@pytest.mark.parametrize(("speed", "second"), [(8.0, "guess"), (1.0, "iterate")])
def test_a_warm_start_gone_astray_is_given_up_unless_the_car_crawls(monkeypatch, speed, second):
    planner, reference = comfortable(), STRAIGHT.reference(speed)
    plan(planner, reference, time=10.0)
    iterate, guess, calls = solver.GaussNewton.iterate, solver.GaussNewton.guess, []

    def astray_until_cold(own):
        calls.append("iterate")
        return iterate(own) if "guess" in calls else 5.0

    monkeypatch.setattr(solver.GaussNewton, "iterate", astray_until_cold)
    monkeypatch.setattr(solver.GaussNewton, "guess", lambda s: calls.append("guess") or guess(s))
    assert not isinstance(plan(planner, reference, time=10.2), Failure)
    assert calls[:2] == ["iterate", second]


@pytest.mark.parametrize("field", ["x", "speed", "course", "ahead"])
def test_a_reference_with_nan_leaves_no_trace_in_the_next_plan(field, capfd):
    reference = STRAIGHT.reference(8.0)
    before, broken = plan(comfortable(), reference, y=0.3), reference.copy()
    broken[field][5] = np.nan
    result = plan(comfortable(), broken, y=0.3)
    assert result is Failure.NO_SOLUTION or np.isfinite(result.view(float)).all()
    assert plan(comfortable(), reference, y=0.3).tobytes() == before.tobytes()
    assert capfd.readouterr() == ("", "")


def test_running_out_of_iterations_is_a_failure(monkeypatch):
    monkeypatch.setattr(optimal, "_MOST_ITERATIONS", 1)
    assert plan(comfortable(), STRAIGHT.reference(15.0), y=4.0, yaw=1.2) is Failure.NO_SOLUTION


def test_a_quadratic_program_that_runs_out_of_pivots_fails_silently(monkeypatch, capfd):
    monkeypatch.setattr(solver, "_MOST_PIVOTS", 2)
    planner = OptimalPlanner(MKZ, CAR_LIMITS, 0.5)
    reference = STRAIGHT.reference(10.0, steps=6, step_s=0.5)
    assert plan(planner, reference, y=3.0, speed=20.0) is Failure.NO_SOLUTION
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("step_s", "seconds"), [(0.1, 0.1), (0.1, 1), (0.1, 8.3), (0.25, 180)])
def test_a_cold_plan_of_any_length_obeys_the_model_and_ends_on_the_reference(step_s, seconds):
    path = Path(lambda s: 0.04 * np.sin(s / 15), length=2500.0, rear_axle=BMW.rear_axle)
    reference = path.reference(8.0, lambda t, *_: np.sin(t), round(seconds / step_s), step_s)
    trajectory = plan(precise(step_s), reference)
    assert check_trajectory(trajectory, BMW, BMW_LIMITS, cars(step_s=step_s)) is None
    assert trajectory["t"] == pytest.approx(reference["t"])
    assert worst_model_error(trajectory, BMW) < 1e-3
    assert distance(trajectory, reference).max() < 0.1
    assert trajectory[["yaw", "speed"]][-1].tolist() == pytest.approx(
        reference[["yaw", "speed"]][-1].tolist(), abs=0.02
    )


def test_the_engine_weakens_above_the_switching_speed():
    trajectory = plan(precise(0.1), STRAIGHT.reference(15.0, lambda *_: 8.0, 20, 0.1))
    power = trajectory["acceleration"][:-1] * trajectory["speed"][1:]
    assert 0.99 < power.max() / (11.5 * 7.319) <= 1.0


def test_random_starts_and_references_give_trajectories_within_the_limits():
    random = np.random.default_rng(0)
    for _ in range(150):
        speed, push = random.uniform(0, 30), random.uniform(-7, 3)
        radius = random.choice([-1, 1]) * max(4.5, speed**2 / random.uniform(1, 5))
        path = Path(bend(radius, start=random.uniform(0, 20)), length=120.0)
        reference = path.reference(speed, lambda *_, push=push: push)
        reference["ahead"], reference["behind"] = random.uniform(0, 3, 2)
        y, yaw, acceleration = random.normal(0, [0.7, 0.05, 1.5])
        trajectory = plan(comfortable(), reference, y=y, yaw=yaw, acceleration=acceleration)
        assert not isinstance(trajectory, Failure)
        assert check_trajectory(trajectory, MKZ, CAR_LIMITS, cars()) is None
        assert worst_model_error(trajectory, MKZ) < 0.005
