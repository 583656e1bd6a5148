"""Which moment is shown, and the frame of a moment between two ticks."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from carla_agent._core.coordinates import wrapped
from carla_agent._io.run_folder.frame import Frame
from carla_agent._worlds.protocol import TICK_S

RATES = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
SAME_S = 1e-6  # times this close are the same
_LONGEST_FRAME_S = 0.1  # after a stall, go on from where it stood instead of catching up
_JUMP_M = 10.0  # a road user that moves further in a tick was put there


@dataclass
class Playback:
    time: float = 0.0  # [s]
    rate: float = 1.0  # times real time
    paused: bool = False
    end: float | None = None  # of a recording [s]; a live drive has none, and can't go back

    def advance(self, wall_s: float) -> None:
        if not self.paused:
            self.seek(self.time + self.rate * min(wall_s, _LONGEST_FRAME_S))
            self.paused = self.time == self.end

    def seek(self, time: float) -> None:
        self.time = max(time, self.time) if self.end is None else min(max(time, 0.0), self.end)

    def toggle(self) -> None:
        """Pause, or go on; from the start if the recording is at its end."""
        self.paused = not self.paused
        if not self.paused and self.time == self.end:
            self.time = 0.0

    def step(self, ticks: int) -> None:
        """Pause on a whole tick."""
        now = self.time / TICK_S
        start = math.floor(now + SAME_S) if ticks > 0 else math.ceil(now - SAME_S)
        self.paused = True
        self.seek((start + ticks) * TICK_S)

    def faster(self) -> None:
        self.rate = next((rate for rate in RATES if rate > self.rate), self.rate)

    def slower(self) -> None:
        self.rate = next((rate for rate in RATES[::-1] if rate < self.rate), self.rate)


def between(earlier: Frame, later: Frame, time: float) -> Frame:
    """`earlier`, with everyone moved on to `time`: a screen is quicker than the ticks."""
    if time >= later.time - SAME_S:
        return later
    if time <= earlier.time + SAME_S:
        return earlier
    share = (time - earlier.time) / (later.time - earlier.time)
    a, b = earlier.truth.ego, later.truth.ego
    ego = dataclasses.replace(
        a,
        x=a.x + share * (b.x - a.x),
        y=a.y + share * (b.y - a.y),
        yaw=a.yaw + share * wrapped(b.yaw - a.yaw),
        speed=a.speed + share * (b.speed - a.speed),
    )
    users, after = earlier.truth.road_users.copy(), later.truth.road_users
    _, old, new = np.intersect1d(users["id"], after["id"], return_indices=True)
    dx, dy, turn = (after[name][new] - users[name][old] for name in ("x", "y", "yaw"))
    shares = np.where(np.hypot(dx, dy) < _JUMP_M, share, 0.0)
    for name, change in (("x", dx), ("y", dy), ("yaw", wrapped(turn))):
        users[name][old] += shares * change
    truth = dataclasses.replace(earlier.truth, time=time, ego=ego, road_users=users)
    return dataclasses.replace(earlier, truth=truth)
