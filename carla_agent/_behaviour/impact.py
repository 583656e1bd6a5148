"""How hard a reference runs into the predicted road users, for when nothing avoids them all."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind
from carla_agent._core.records import Grid, Rows
from carla_agent._prediction.occupancy import Box, Track
from carla_agent._reach.overlap import seen_from
from carla_agent._reach.problem import Car
from carla_agent._reach.result import ReferenceStep
from carla_agent._road.geometry import OTHER_LEVEL_M

_UNPROTECTED = (int(Kind.BICYCLE), int(Kind.WALKER))
_UNPROTECTED_WEIGHT = 4.0


@kernel
def harm(reference: Rows[ReferenceStep], tracks: Rows[Track], boxes: Grid[Box], car: Car) -> float:
    """The closing speed at the first contact, weighted by who is hit; 0 with none [m/s].

    Those who come from behind do not count: it is for them to keep clear.
    """
    for step in range(1, min(len(reference), boxes.shape[1])):
        row = reference[step]
        cos, sin = math.cos(row.yaw), math.sin(row.yaw)
        for index, track in enumerate(tracks):
            box = boxes[index, step]
            ahead, aside, length, width = seen_from(box, row.x, row.y, cos, sin)
            touches = abs(ahead) < length + car.half_length and abs(aside) < width + car.half_width
            follows = ahead < -car.half_length and box.vx * cos + box.vy * sin > abs(row.speed) / 2
            if box.present and touches and not follows and abs(box.z - row.z) <= OTHER_LEVEL_M:
                closing = math.hypot(box.vx - row.speed * cos, box.vy - row.speed * sin)
                return closing * (_UNPROTECTED_WEIGHT if track.kind in _UNPROTECTED else 1.0)
    return 0.0
