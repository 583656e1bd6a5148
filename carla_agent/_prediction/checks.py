"""Checks on a user's occupancies. Kernels check nothing, and would read past an array's end."""

import numpy as np

from carla_agent._prediction.occupancy import BOX, TRACK, Occupancies

_NUMBERS = [name for name in BOX.names or () if name != "present"]


def what_is_missing(occupancies: Occupancies, columns: int) -> str:
    """In words, or nothing if they are sound and have at least `columns` time steps."""
    tracks, boxes = np.asarray(occupancies.tracks), np.asarray(occupancies.boxes)
    if tracks.dtype != TRACK or boxes.dtype != BOX:
        return "`tracks` of dtype TRACK and `boxes` of dtype BOX"
    if boxes.shape[:-1] != tracks.shape or boxes.ndim != 2 or boxes.shape[1] < columns:
        return f"`boxes` of shape ({tracks.size} tracks, {columns} or more), not {boxes.shape}"
    for name in _NUMBERS:
        if not np.isfinite(boxes[name][boxes["present"]]).all():
            return f"a finite `{name}` in each box that is present"
    return ""
