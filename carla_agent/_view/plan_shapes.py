"""One cycle's plan as outlines on the road, worked out once for all the frames that show it."""

import re
from collections.abc import Iterator

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.motion import STANDING_MPS
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach.result import Sets
from carla_agent._tracking.plan import Plan
from carla_agent._view import theme
from carla_agent._view.shapes import Outlines, Points, points_of, ribbon

_SHADES = len(theme.OCCUPANCY)
_NAMED = re.compile(
    r"(?:car|truck|bicycle|walker|emergency vehicle|road user) (\d+)"
)  # in a reason


class PlanShapes:
    """The decision's sets hold the car's centre; here they reach half a car further each way."""

    def __init__(self, plan: Plan, car_length: float) -> None:
        self.plan = plan
        sets, reference = plan.decision.sets, plan.decision.reference
        chosen = sets.drivable[sets.drivable["chosen"]]
        self.drivable = Outlines.of(list(_on_lanes(sets, sets.drivable, car_length / 2, 0.92)))
        self.corridor = Outlines.of(list(_on_lanes(sets, chosen, car_length / 2, 0.66)))
        self.reference = points_of(reference)
        self.trajectory = points_of(plan.trajectory)
        boxes = _moving(plan.occupancies, float(reference["t"].max(initial=0.0)))
        self.occupants, self.occupancies = boxes[:, 0], _swept(boxes)
        in_the_way = np.unique(sets.blocked["id"][sets.blocked["cause"] < 0])
        self.named = [*in_the_way.tolist(), *map(int, _NAMED.findall(plan.decision.reason))]


def groups(table: Table, key: str) -> list[Table]:
    """The runs of adjacent rows that share `key`."""
    return np.split(table, np.flatnonzero(np.diff(table[key])) + 1) if len(table) else []


def _on_lanes(sets: Sets, stretches: Table, extra: float, share: float) -> Iterator[Points]:
    """A ribbon for each connected part of `stretches`, over `share` of its lane's width."""
    for lane in groups(sets.lanes, "lane"):
        own = stretches[stretches["lane"] == lane["lane"][0]]
        if len(lane) < 2 or not len(own):
            continue
        along, centre, half_width = (
            _subdivided(_subdivided(column))
            for column in (lane["position"].astype(float), points_of(lane), lane["half_width"])
        )
        heading = np.unwrap(np.angle(np.gradient(centre)))
        for start, end in _merged(own["start"] - extra, own["end"] + extra):
            at = np.concatenate([[start], along[(along > start) & (along < end)], [end]])
            direction = np.exp(1j * np.interp(at, along, heading))
            beyond = at - np.clip(at, along[0], along[-1])
            middle = np.interp(at, along, centre) + beyond * direction
            yield ribbon(middle, direction, share * np.interp(at, along, half_width))


def _subdivided(values: Table) -> Table:
    """With a value on a smooth curve between each two, by the four-point scheme."""
    padded = np.concatenate([[2 * values[0] - values[1]], values, [2 * values[-1] - values[-2]]])
    finer = np.repeat(values, 2)[:-1]
    finer[1::2] = (9 * (padded[1:-2] + padded[2:-1]) - padded[:-3] - padded[3:]) / 16
    return finer


def _merged(starts: Table, ends: Table) -> list[list[float]]:
    merged: list[list[float]] = []
    for start, end in sorted(zip(starts.tolist(), ends.tolist(), strict=True)):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return merged


def _moving(occupancies: Occupancies, horizon: float) -> Table:
    boxes = occupancies.boxes[:, : round(horizon / occupancies.step_s) + 1]
    speed = np.abs(points_of(boxes, "vx", "vy"))
    moving: Table = boxes[boxes["present"].all(axis=1) & (speed > STANDING_MPS).any(axis=1)]
    return moving


def _swept(boxes: Table) -> list[Points]:
    """What road users cover in the first third, two thirds and all of the horizon."""
    velocity, body = points_of(boxes, "vx", "vy"), points_of(boxes, "cos", "sin")
    course = np.where(np.abs(velocity) > STANDING_MPS, np.exp(1j * np.angle(velocity)), body)
    slip = body / course
    along, across = np.abs(slip.real), np.abs(slip.imag)
    reach = course * (boxes["half_length"] * along + boxes["half_width"] * across)
    half_width = boxes["half_length"] * across + boxes["half_width"] * along
    centre, shades = points_of(boxes), []
    for shade in range(1, _SHADES + 1):
        last = (boxes.shape[1] - 1) * shade // _SHADES
        steps = [*range(last + 1), last]
        spine = centre[:, steps]
        if shade == _SHADES:
            spine[:, -1] += reach[:, last]
        shades.append(ribbon(spine, course[:, steps], half_width[:, steps]))
    return shades
