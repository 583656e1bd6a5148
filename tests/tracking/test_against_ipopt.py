"""The fast solver against IPOPT, which gets the same `Problem` whole, with exact Hessians."""

import functools

import casadi
import numpy as np
import pytest

from carla_agent._tracking.model import SingleTrack
from carla_agent._tracking.optimal import COMFORTABLE, PRECISE, OptimalPlanner
from carla_agent._tracking.planner import Start
from carla_agent._tracking.problem import Problem
from carla_agent._tracking.solver import GaussNewton
from carla_agent._tracking.trajectory import STATE
from tests.tracking.references import CAR_LIMITS, MKZ, Path, bend, cars, decision

STEPS, STEP_S, SEEDS = 15, 0.2, 4
TOLERANCES = {"comfortable": COMFORTABLE, "precise": PRECISE}
# How far from IPOPT's optimum: in cost (a share of it, if it is over 1), position [m], speed [m/s].
# The planner stops early, and if PRECISE, 3 mm of error at the last step alone cost 0.65.
AS_DRIVEN = {"comfortable": (0.1, 0.05, 0.05), "precise": (1.0, 0.005, 0.01)}
AT_CONVERGENCE = (1e-3, 1e-3, 1e-3)
# A Gauss-Newton step holds its bounds fixed, so it can't see that a slower car may steer more.
AT_THE_STEERING_LIMIT = (1e-3, 0.02, 0.1)
MODEL = SingleTrack(MKZ, CAR_LIMITS, STEP_S)


def straight(random):
    push = random.uniform(0.3, 2)
    return Path().reference(random.uniform(2, 25), lambda *_: push), {}


def in_a_bend(random):
    speed = random.uniform(4, 14)
    radius = random.choice([-1, 1]) * max(7, speed**2 / random.uniform(1.5, 4))
    return Path(bend(radius, start=random.uniform(2, 8))).reference(speed), {}


def lane_change(random):
    speed = random.uniform(8, 20)
    length = 3 * speed
    sway = random.choice([-1, 1]) * 2 * np.pi * 3.5 / length**2
    return Path(lambda s: sway * np.sin(2 * np.pi * s / length)).reference(speed), {}


def braking(random):
    push, from_s = -random.uniform(2, 3.4), random.uniform(0, 1)
    return Path().reference(random.uniform(5, 12), lambda t, *_: push * (t > from_s)), {}


def off_centre(random):
    y, yaw = random.choice([-1, 1]) * random.uniform(0.3, 0.8), random.normal(0, 0.04)
    return Path().reference(random.uniform(4, 15)), {"y": y, "yaw": yaw}


def before_a_line(random):
    reference = Path().reference(random.uniform(6, 9), lambda *_: -3.4)
    reference["ahead"] = np.maximum(reference["x"][-1] - 0.2 - reference["x"], -0.2)
    return reference, {"acceleration": random.uniform(0, 2)}


def beside_an_obstacle(random):
    reference = Path().reference(random.uniform(8, 14))
    reference["right"][7:10] = -random.uniform(0.3, 0.6)
    return reference, {}


BOUNDED = before_a_line, beside_an_obstacle
CASES = straight, in_a_bend, lane_change, braking, off_centre, *BOUNDED


class Ipopt:
    def __init__(self, problem):
        given = casadi.veccat(problem.start, problem.reference, problem.last_step)
        given = casadi.vertcat(given, problem.smoothing)
        self.inputs = problem.inputs.numel()
        # Bounds that depend on the unknowns become two inequalities. Infinite ones are left out.
        margins = [
            margin
            for low, value, high in (*problem.constraints, *problem.bounds)
            for bound, margin in ((low, value - low), (high, high - value))
            if not (isinstance(bound, float) and np.isinf(bound))
        ]
        program = {
            "x": casadi.veccat(problem.inputs, problem.slacks),
            "p": given,
            "f": casadi.sumsqr(casadi.vcat(problem.residuals)),
            "g": casadi.vcat(margins),
        }
        options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-7}}
        self._solve = casadi.nlpsol("oracle", "ipopt", program, options)
        self._drive = casadi.Function("drive", [problem.inputs, given], [problem.driven()[1]])
        self._guess = casadi.Function("guess", [given], [problem.first_guess()])
        self._slacks = problem.slacks.numel()

    def solve(self, start, reference, inputs=None):
        """The least cost, the states and the slacks. Given `inputs`, only the slacks are free."""
        given = np.concatenate([start, reference.view(np.float64), [STEPS, 1.0]])
        most = np.full(self.inputs + self._slacks, np.inf)
        least = -most
        if inputs is not None:
            least[: self.inputs] = most[: self.inputs] = inputs.ravel()
        leeway = 0.0 if inputs is None else 1e-3  # the fast solver's own
        guess = np.append(self._guess(given).full(), np.zeros(self._slacks))
        found = self._solve(x0=guess, p=given, lbx=least, ubx=most, lbg=-leeway, ubg=np.inf)
        assert self._solve.stats()["success"], self._solve.stats()["return_status"]
        unknowns = found["x"].full().ravel()
        states = self._drive(unknowns[: self.inputs].reshape(-1, 2).T, given).full().ravel()
        return float(found["f"]), states.view(STATE), unknowns[self.inputs :]

    def cost(self, start, reference, states):
        inputs = np.column_stack([states["acceleration"], states["steering_rate"]])[:-1]
        return self.solve(start, reference, inputs)[0]


@functools.cache
def solvers(name):
    problem = Problem(MODEL, STEPS, TOLERANCES[name], corridor=True)
    planner = OptimalPlanner(MKZ, CAR_LIMITS, STEP_S, tolerances=TOLERANCES[name])
    return Ipopt(problem), GaussNewton(problem), planner


def converged(solver, start, reference):
    solver.start[:], solver.reference[:], solver.last_step[:] = start, reference, STEPS
    solver.guess()
    for _ in range(30):
        solver.iterate()
    return solver.states.copy().view(STATE)[:, 0]


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", TOLERANCES)
def test_it_finds_ipopts_optimum(name, case, seed):
    reference, offsets = case(np.random.default_rng(seed))
    for side in ("ahead", "behind", "top_speed"):  # IPOPT takes no infinite value
        reference[side] = np.minimum(reference[side], 1e3)
    start = Start(*reference[["x", "y", "yaw", "speed"]][0].tolist())._replace(**offsets)
    ipopt, solver, planner = solvers(name)
    _, best, slacks = ipopt.solve(start, reference)
    assert case not in BOUNDED or slacks.max() > 1e-6, "the corridor does not bind"
    least = ipopt.cost(start, reference, best)
    limited = any(abs(s["steering"]) > 0.999 * MODEL.most_steering(s["speed"]) for s in best)

    for ours, bounds in (
        (planner.plan(start, decision(reference), cars()), AS_DRIVEN[name]),
        (converged(solver, start, reference), AT_CONVERGENCE),
    ):
        differences = (
            abs(ipopt.cost(start, reference, ours) - least) / max(least, 1.0),
            np.hypot(ours["x"] - best["x"], ours["y"] - best["y"]).max(),
            np.abs(ours["speed"] - best["speed"]).max(),
        )
        leeway = AT_THE_STEERING_LIMIT if limited else 0.0
        np.testing.assert_array_less(differences, np.maximum(bounds, leeway))
