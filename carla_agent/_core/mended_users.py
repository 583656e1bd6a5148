"""Road users with values that can't be true. Each is recalled from the tick before, or assumed."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import (
    FARTHEST_M,
    FASTEST_MPS,
    ROAD_USER,
    EgoState,
    Kind,
    UnusableError,
)

_LARGEST_M, _KINDS = 1000.0, len(Kind)
_RANGES = {
    "kind": (0, _KINDS - 1),
    **dict.fromkeys(("x", "y", "z"), (-FARTHEST_M, FARTHEST_M)),
    "yaw": (-np.finfo(float).max, np.finfo(float).max),
    **dict.fromkeys(("vx", "vy"), (-FASTEST_MPS, FASTEST_MPS)),
    **dict.fromkeys(("length", "width"), (0.0, _LARGEST_M)),
}
# The large end of each kind [m].
_ASSUMED_SIZES = {
    Kind.TRUCK: (12.0, 3.0),
    Kind.EMERGENCY: (12.0, 3.0),  # it may be a fire engine
    Kind.BICYCLE: (2.5, 1.0),
    Kind.WALKER: (1.0, 1.0),
}
_LARGE_CAR = 6.0, 2.3
_SHOWS_ITS_HEADING_MPS = 1.0
_RECALL_S = 1.5  # an older observation says too little of this one

_User = dict[str, Any]  # a row of ROAD_USER, with NaN for what is not known


class Mended(NamedTuple):
    users: Table  # ROAD_USER, fit to drive by
    known: Table  # the same without what is only assumed, to be the next tick's `before`
    faults: dict[str, str]  # by field, in words


@kernel
def are_possible(users: Table) -> bool:
    """If so, there is nothing to `mend`. Each comparison fails for NaN."""
    highest = -1
    for index, user in enumerate(users):
        if not (
            0 <= user.kind < _KINDS
            and abs(user.x) + abs(user.y) + abs(user.z) <= FARTHEST_M
            and abs(user.vx) + abs(user.vy) <= FASTEST_MPS
            and math.isfinite(user.yaw)
            and 0.0 <= user.length <= _LARGEST_M
            and 0.0 <= user.width <= _LARGEST_M
        ):
            return False
        for earlier in range(index if user.id <= highest else 0):
            if users[earlier].id == user.id:
                return False
        highest = max(highest, user.id)
    return True


def mend(users: Table, before: Table, elapsed_s: float, ego: EgoState) -> Mended:
    """UnusableError if one of them could be anywhere."""
    faults: dict[str, str] = {}
    recent = {user["id"]: user for user in _rows(before)} if 0 <= elapsed_s <= _RECALL_S else {}
    known = []
    for given in _with_own_ids(_rows(users), faults):
        user = _without_faults(given, faults)
        if last := recent.get(user["id"]):
            _recall(user, last, elapsed_s)
        if math.isfinite(user["x"] + user["y"]):
            known.append(user)
        elif math.isfinite(given["x"]) and math.isfinite(given["y"]):
            field = "x" if math.isnan(user["x"]) else "y"
            faults[field] = f"road user {given['id']} has {field}={given[field]:g}. It is left out"
        else:
            raise UnusableError(
                f"An observation's road user {given['id']} has x={given['x']}, y={given['y']}, and"
                " was not seen just before. It could be anywhere.",
                "road_users",
            )
    for user in known:
        user["kind"] = Kind.CAR if math.isnan(user["kind"]) else user["kind"]
    return Mended(_table([_assumed(user, ego) for user in known]), _table(known), faults)


def _with_own_ids(users: list[_User], faults: dict[str, str]) -> list[_User]:
    """Of those that share an id, all but the first get one that is free."""
    given, taken = {user["id"] for user in users}, set()
    free = (number for number in itertools.count(1) if number not in given)
    for user in users:
        if user["id"] in taken:
            faults["id"] = f"several road users have the id {user['id']}. They are numbered anew"
            user["id"] = next(free)
        taken.add(user["id"])
    return users


def _without_faults(given: _User, faults: dict[str, str]) -> _User:
    user = dict(given)
    for field, (least, most) in _RANGES.items():
        if not least <= given[field] <= most:
            user[field] = math.nan
            faults[field] = (
                f"road user {given['id']} has {field}={given[field]:g}, which can't be true."
                " It is estimated"
            )
    return user


def _recall(user: _User, last: _User, elapsed_s: float) -> None:
    for place, rate in (("x", "vx"), ("y", "vy")):
        if math.isnan(user[rate]):
            moved = user[place] - last[place]
            is_measured = abs(moved) < FASTEST_MPS * elapsed_s
            user[rate] = moved / elapsed_s if is_measured else last[rate]
        if math.isnan(user[place]):
            user[place] = last[place] + _or(user[rate], 0.0) * elapsed_s
    for field in ("kind", "z", "length", "width"):
        user[field] = _or(user[field], last[field])
    if math.hypot(user["vx"], user["vy"]) >= _SHOWS_ITS_HEADING_MPS:
        last = {"yaw": math.atan2(user["vy"], user["vx"])}
    user["yaw"] = _or(user["yaw"], last["yaw"])


def _assumed(user: _User, ego: EgoState) -> _User:
    """It stands, on the ego's level, and is large. With no heading, its box covers any."""
    length, width = _ASSUMED_SIZES.get(user["kind"], _LARGE_CAR)
    defaults = {"z": ego.z, "vx": 0.0, "vy": 0.0, "length": length, "width": width}
    user = user | {field: _or(user[field], value) for field, value in defaults.items()}
    if math.isnan(user["yaw"]):
        diagonal = math.hypot(user["length"], user["width"])
        user |= {"yaw": ego.yaw, "length": diagonal, "width": diagonal}
    return user


def _or(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value


def _rows(users: Table) -> list[_User]:
    return [dict(zip(ROAD_USER.names or (), row, strict=True)) for row in users.tolist()]


def _table(users: list[_User]) -> Table:
    return np.array([tuple(user.values()) for user in users], ROAD_USER)
