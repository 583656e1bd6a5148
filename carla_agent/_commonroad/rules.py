"""The traffic rules, judged on a finished trajectory. Nothing here knows how it was planned."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from carla_agent._commonroad.car import BMW
from carla_agent._commonroad.problem import Problem
from carla_agent._commonroad.shapes import outlines
from carla_agent._core.arrays import Ints, Table
from carla_agent._tracking.projection import BOUND


class Rule(NamedTuple):
    name: str
    unit: str
    weight: float  # of one unit, where amounts of several rules are compared
    tolerance: float = 0.0  # so much is put down to rounding and to the map's cracks
    recovery: float = 0.0  # how fast what the start already breaks has to shrink [unit/s]


SPEED_LIMIT = Rule("speed_limit", "m/s", 1.0, 0.05, 1.0)
SOLID_LINE = Rule("solid_line", "m", 3.0, 0.05, 0.25)
WRONG_LANE = Rule(
    "wrong_lane", "m", 3.0, 0.05, 0.25
)  # an oncoming one, or one that is not for cars
RED_LIGHT = Rule("red_light", "s", 1.0)

_LINE_M = 6.0  # the width over which a stop line counts
_SIDES = np.repeat([1j, -1j], 3)
_FLANKS = np.tile([-1, 0, 1], 2) * BMW.length / 2 + _SIDES * BMW.width / 2


class Breach(NamedTuple):
    """A rule, at the step where it is broken by most."""

    rule: Rule
    amount: float  # in the rule's unit
    step: int  # in the scenario's time

    def __str__(self) -> str:
        return f"{self.rule.name} by {self.amount:.2f} {self.rule.unit} at time step {self.step}"


class Gravity(NamedTuple):
    """The lesser of two is the more lawful."""

    runs_a_red_light: bool
    rules: int
    weight: float


def breaches(problem: Problem, trajectory: Table) -> list[Breach]:
    """One for each rule that a STATE table breaks."""
    found = []
    for rule, bounds in rule_bounds(problem, trajectory).items():
        if bounds["room"].min(initial=0.0) < -rule.tolerance:
            step, room = bounds[["step", "room"]][bounds["room"].argmin()].tolist()
            found.append(Breach(rule, -room, problem.first_step + step))
    return found + red_light_run(problem, trajectory)


def gravity(found: Sequence[Breach]) -> Gravity:
    weight = sum(breach.rule.weight * breach.amount for breach in found)
    return Gravity(any(breach.rule == RED_LIGHT for breach in found), len(found), weight)


def rule_bounds(problem: Problem, trajectory: Table, near_m: float = 0.0) -> dict[Rule, Table]:
    """BOUNDs whose room is negative where a rule is broken, and those `near_m` short of that."""
    centres, headings = _poses(trajectory)
    speeds = np.zeros(len(trajectory), BOUND)
    speeds["step"], speeds["speed"] = range(len(trajectory)), 1.0
    speeds["room"] = problem.lanes.speed_limits(centres, headings) - trajectory["speed"]
    found = {
        SPEED_LIMIT: speeds,
        SOLID_LINE: _solid_lines(problem, trajectory, near_m),
        WRONG_LANE: _wrong_lanes(problem, trajectory, near_m),
    }
    for rule, bounds in found.items():
        given = -bounds["room"][bounds["step"] == 0].min(initial=0.0)
        bounds["room"] += np.maximum(given - rule.recovery * problem.step_s * bounds["step"], 0.0)
    return {rule: bounds[bounds["step"] > 0] for rule, bounds in found.items()}


def red_light_run(problem: Problem, trajectory: Table) -> list[Breach]:
    """The longest that a light had been red when the nose crossed its line, if any was."""
    centres, headings = _poses(trajectory)
    nose, times = centres + BMW.length / 2 * headings, trajectory["t"][1:]
    crossed: dict[tuple[int, int], float] = {}
    for hold in problem.holds:
        line = problem.road.pose(hold["lanelet"], hold["position"])
        seen = (nose - complex(line.x, line.y)) * np.exp(-1j * line.yaw)
        crosses = (seen.real[:-1] <= 0) & (seen.real[1:] > 0) & (abs(seen.imag[1:]) < _LINE_M / 2)
        for step in np.flatnonzero(crosses & (hold["start"] < times) & (times < hold["end"])):
            crossed[int(step) + 1, int(hold["lanelet"])] = float(times[step] - hold["start"])
    runs = [
        Breach(RED_LIGHT, late, problem.first_step + step)
        for (step, lanelet), late in crossed.items()
        if all((step, way) in crossed for way in _ways_taken(problem, centres, lanelet))
    ]
    return sorted(runs, key=lambda run: run.amount)[-1:]


def _ways_taken(problem: Problem, centres: Table, lanelet: int) -> list[int]:
    """An arrow holds one branch of a fork. Of those, the ones that the car stays on for longest."""
    is_arrow = (problem.holds["position"][problem.holds["lanelet"] == lanelet] <= 0).all()
    forks = [one.successors for one in problem.road.lanelets if lanelet in one.successors]
    branches = {lanelet}.union(*forks) if is_arrow else {lanelet}
    stays = {branch: problem.lanes.count_on(branch, centres) for branch in branches}
    return [branch for branch in branches if stays[branch] == max(stays.values())]


def _wrong_lanes(problem: Problem, trajectory: Table, near_m: float) -> Table:
    """For the corners and the middles of the flanks."""
    centres, headings = _poses(trajectory)
    steps, places = np.divmod(np.arange(len(trajectory) * len(_FLANKS)), len(_FLANKS))
    levers, outwards = _FLANKS[places] * headings[steps], near_m * _SIDES[places] * headings[steps]
    probes = centres[steps] + levers + outwards
    back = problem.lanes.ways_back(probes, headings[steps])
    astray = back != 0
    # The road's own edge is no traffic rule, and a car may start with its tail over it.
    astray[astray] = shapely.contains_xy(
        problem.lanes.area, probes[astray].real, probes[astray].imag
    )
    out = -back[astray] / abs(back[astray])
    room = ((back + outwards)[astray] * out.conjugate()).real
    return _on_the_body(steps[astray], levers[astray], out, room)


def _solid_lines(problem: Problem, trajectory: Table, near_m: float) -> Table:
    """A line under the car counts by its distance from the nearer flank."""
    lines = problem.lanes.solid_lines
    if not len(lines):
        return np.zeros(0, BOUND)
    centres, headings = _poses(trajectory)
    size = [BMW.length / 2], BMW.width / 2 + near_m
    poses = trajectory["x"], trajectory["y"], trajectory["yaw"]
    cars = outlines(np.column_stack(np.broadcast_arrays(*poses, *size)))
    steps, touched = lines.query(cars, "intersects")
    covered = shapely.intersection(cars[steps], lines.geometries[touched])
    xy, pairs = shapely.get_coordinates(covered, return_index=True)
    levers = xy @ (1, 1j) - centres[steps[pairs]]
    aside = (levers / headings[steps[pairs]]).imag
    sides = np.copysign(1.0, np.bincount(pairs, aside))[pairs]
    out = 1j * sides * headings[steps[pairs]]
    return _on_the_body(steps[pairs], levers, out, sides * aside - BMW.width / 2)


def _on_the_body(steps: Ints, levers: Table, out: Table, room: Table) -> Table:
    """Points at `levers` from the car's centre may move `room` in the directions `out`."""
    bounds = np.zeros(len(steps), BOUND)
    bounds["step"], bounds["x"], bounds["y"], bounds["room"] = steps, out.real, out.imag, room
    bounds["yaw"] = (1j * levers * out.conjugate()).real
    return bounds


def _poses(trajectory: Table) -> tuple[Table, Table]:
    """The centres and the headings, as complex numbers."""
    return trajectory["x"] + 1j * trajectory["y"], np.exp(1j * trajectory["yaw"])
