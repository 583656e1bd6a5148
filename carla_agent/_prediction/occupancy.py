"""The space that other road users take up over time (the paper's O(t), section II)."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.observation import road_user_name
from carla_agent._core.records import Record


class Track(Record):
    """One way that a road user may go."""

    id: int  # the road user's; it has one track for each way that it may go
    kind: int  # a Kind


TRACK = Track.dtype


class Box(Record):
    """The space that a track takes up at one time step."""

    x: float  # the centre [m]
    y: float
    z: float  # the ground under it [m]
    cos: float  # of the heading
    sin: float
    half_length: float  # [m]
    half_width: float
    vx: float  # [m/s]
    vy: float
    present: bool  # false while the track is not in the scene


BOX = Box.dtype


@dataclass(frozen=True, eq=False)
class Occupancies:
    """A box for each track at each time step. Step 0 is now.

    They may reach further ahead than the plan. Where a decision looks past their end, each box goes
    on at its last speed: in a drive along its lane, and in a plan to a goal straight on.
    """

    step_s: float
    tracks: Table  # TRACK (T,)
    boxes: Table  # BOX (T, steps + 1), C-contiguous

    def name_of(self, number: int) -> str:
        """The road user with this id, as reasons name it."""
        return road_user_name(self.tracks.item(self.tracks["id"].tolist().index(number))[1], number)

    def likeliest(self) -> "Occupancies":
        """These, with only the first track of each road user."""
        _, first = np.unique(self.tracks["id"], return_index=True)
        return Occupancies(self.step_s, self.tracks[first], self.boxes[first])

    def without(self, ids: Collection[int]) -> "Occupancies":
        """These, with some road users left out."""
        if not ids:
            return self
        kept = ~np.isin(self.tracks["id"], list(ids))
        return Occupancies(self.step_s, self.tracks[kept], self.boxes[kept])

    def reaching(self, steps: int) -> "Occupancies":
        """These, carried straight on if they end before step `steps`."""
        known = self.boxes.shape[1]
        if known > steps:
            return self
        boxes = np.ascontiguousarray(self.boxes[:, np.minimum(np.arange(steps + 1), known - 1)])
        later, times = boxes[:, known:], self.step_s * np.arange(1, steps + 2 - known)
        later["x"] += later["vx"] * times
        later["y"] += later["vy"] * times
        return Occupancies(self.step_s, self.tracks, boxes)


def nobody(step_s: float, steps: int) -> Occupancies:
    """An empty road."""
    return Occupancies(step_s, np.zeros(0, TRACK), np.zeros((0, steps + 1), BOX))
