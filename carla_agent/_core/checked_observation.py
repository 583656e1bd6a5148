"""An observation from any world or loop, checked before kernels that check nothing read it."""

import logging
import math
from dataclasses import replace

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.compiled import kernel
from carla_agent._core.errors import InputError
from carla_agent._core.mended_users import are_possible, mend
from carla_agent._core.observation import (
    FARTHEST_M,
    FASTEST_MPS,
    ROAD_USER,
    EgoState,
    Light,
    Observation,
    UnusableError,
    is_within,
)

_LATEST_S = 1e11  # a clock in seconds may count from 1970
_MOST_YAW, _MOST_YAW_RATE = 1e6, 100.0  # [rad], which need not be wrapped; [rad/s]
_EGO_BOUNDS = {"x": FARTHEST_M, "y": FARTHEST_M, "z": FARTHEST_M, "speed": FASTEST_MPS}
_EGO_BOUNDS |= {"yaw": _MOST_YAW, "yaw_rate": _MOST_YAW_RATE}
_TIMELESS_M = 2.0  # the car gets no farther than this while the clock stands
_COLOURS, _INT8 = len(Light), np.dtype(np.int8)
_log = logging.getLogger("carla_agent")


def check_tables(observation: Observation, stop_lines: int) -> None:
    """A fault here is one of the caller's program, and not of one tick's data."""
    users, lights = observation.road_users, observation.lights
    if not isinstance(users, np.ndarray) or users.dtype != ROAD_USER or users.ndim != 1:
        raise InputError("An observation's road_users must be a flat array of dtype ROAD_USER.")
    if not isinstance(lights, np.ndarray) or lights.shape != (stop_lines,):
        raise InputError(
            f"An observation's lights must be an array with a Light for each of the road's"
            f" {stop_lines} stop lines."
        )


class ObservationCheck:
    """Mends the values that can't be true, and logs each kind of fault once."""

    def __init__(self) -> None:
        self._logged: set[str] = set()
        self.forget()

    def forget(self) -> None:
        """The next observation does not follow on from the last."""
        self._time, self._ego = -math.inf, EgoState(0.0, 0.0, 0.0, 0.0)  # as the clock last moved
        self._known = b""  # the last road users; as bytes, which are the quickest to copy

    def sound(self, seen: Observation) -> Observation:
        """`seen` itself, or a mended copy. UnusableError if too little is known to drive on."""
        self._check_ego(seen.time, seen.ego)
        users, lights = np.ascontiguousarray(seen.road_users), np.ascontiguousarray(seen.lights)
        known = users
        if not (lights.dtype == _INT8 and _is_sound(users, lights)):
            before = np.frombuffer(self._known, ROAD_USER)
            users, known, faults = mend(users, before, seen.time - self._time, seen.ego)
            is_colour = np.isin(lights, range(_COLOURS))
            for line in np.flatnonzero(~is_colour)[:1]:
                faults["lights"] = f"light {line} is {lights[line]}, no Light. It is taken for red"
            lights = np.where(is_colour, lights, Light.RED).astype(np.int8)
            seen = replace(seen, road_users=users, lights=lights)
            self._report(faults, seen.time)
        if seen.time != self._time:
            self._time, self._ego, self._known = seen.time, seen.ego, known.tobytes()
        return seen

    def _check_ego(self, time: float, ego: EgoState) -> None:
        try:
            is_possible = (
                abs(time) <= _LATEST_S
                and abs(ego.x) + abs(ego.y) + abs(ego.z) <= FARTHEST_M
                and abs(ego.speed) <= FASTEST_MPS
                and abs(ego.yaw) <= _MOST_YAW
                and abs(ego.yaw_rate) <= _MOST_YAW_RATE
            )
        except TypeError:
            is_possible = False
        if not is_possible:  # only now is it worth the time to find out which
            _check_number("time", time, _LATEST_S)
            for name, most in _EGO_BOUNDS.items():
                _check_number(f"ego.{name}", getattr(ego, name), most)
        if (
            time == self._time
            and math.hypot(ego.x - self._ego.x, ego.y - self._ego.y) > _TIMELESS_M
        ):
            raise UnusableError(
                f"An observation's time stays at {time} s as the car moves.", "clock"
            )

    def _report(self, faults: dict[str, str], time: float) -> None:
        for field, words in faults.items():
            if field not in self._logged:
                self._logged.add(field)
                _log.warning("In the observation at %.2f s, %s. This is logged once.", time, words)


def _check_number(name: str, value: object, most: float) -> None:
    if not is_within(value, -most, most):
        problem = f"An observation's {name} is {value}, not a number from {-most:g} to {most:g}."
        raise UnusableError(problem, name)


@kernel
def _is_sound(users: Table, lights: Table) -> bool:
    faults = 0
    for colour in lights:
        faults += not 0 <= colour < _COLOURS
    return faults == 0 and are_possible(users)
