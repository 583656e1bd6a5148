"""What slow traffic does when the car comes through in front of it."""

import numpy as np

from carla_agent._core.observation import Kind
from carla_agent._prediction.occupancy import Occupancies

_SLOW_MPS = 5.5
_REACTING_S, _STOPPING_MPS2 = 0.5, 2.5


def slow_ones_stop(predicted: Occupancies) -> Occupancies:
    """Each slow vehicle goes only as far as it needs to stop."""
    boxes, steps = predicted.boxes, np.arange(predicted.boxes.shape[1])
    speeds = np.hypot(boxes["vx"][:, 0], boxes["vy"][:, 0])
    stops = (speeds < _SLOW_MPS) & (predicted.tracks["kind"] != Kind.WALKER)
    last = np.rint((_REACTING_S + speeds / (2 * _STOPPING_MPS2)) / predicted.step_s).astype(int)
    last = np.where(stops, last, len(steps))[:, None]
    halted = np.take_along_axis(boxes, np.minimum(steps, last), axis=1)
    halted["vx"][steps > last] = halted["vy"][steps > last] = 0.0
    return Occupancies(predicted.step_s, predicted.tracks, halted)
