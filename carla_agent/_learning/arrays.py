"""The fixed-size arrays that a policy sees: their shapes, columns and bounds."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.observation import Kind

Arrays: TypeAlias = dict[str, NDArray[np.float32]]

REACH_M = 200.0  # of road users, stop lines and the destination
ROUTE_SPACING_M = 2.5
_FLAG, _UNIT, _PLACE, _SPEED = (0.0, 1.0), (-1.0, 1.0), (-REACH_M, REACH_M), (-100.0, 100.0)
_SIZE, _LIMIT = (0.0, 50.0), (0.0, 100.0)


class Layout(NamedTuple):
    rows: tuple[int, ...]
    columns: dict[str, tuple[float, float]]  # with the bounds that values are clipped to

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.rows, len(self.columns)

    def bound(self, side: int) -> NDArray[np.float32]:
        """0 is the lower one, and 1 the upper."""
        return np.full(self.shape, [own[side] for own in self.columns.values()], np.float32)


LAYOUTS = {
    "ego": Layout(
        (),
        {
            "speed": _SPEED,
            "yaw_rate": (-5.0, 5.0),
            "speed_limit": _LIMIT,
            "remaining": (0, REACH_M),
        },
    ),
    "lights": Layout(
        (4,),
        {
            "present": _FLAG,
            "distance": _PLACE,
            **dict.fromkeys(("red", "yellow", "green", "stop_sign", "yield_sign"), _FLAG),
        },
    ),
    "road_users": Layout(
        (32,),
        {
            "present": _FLAG,
            "x": _PLACE,
            "y": _PLACE,
            "z": _PLACE,
            "cos": _UNIT,
            "sin": _UNIT,
            "vx": _SPEED,
            "vy": _SPEED,
            "length": _SIZE,
            "width": _SIZE,
            "kind": (0, max(Kind)),
        },
    ),
    "route": Layout(
        (32,),
        {
            "x": _PLACE,
            "y": _PLACE,
            "cos": _UNIT,
            "sin": _UNIT,
            "width": _SIZE,
            "speed_limit": _LIMIT,
        },
    ),
}
_SHAPES = {name: layout.shape for name, layout in LAYOUTS.items()}


def blank() -> Arrays:
    return {name: np.zeros(shape, np.float32) for name, shape in _SHAPES.items()}
