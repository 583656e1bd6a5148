"""A trajectory as a function of the drive's clock."""

from typing import NamedTuple

from carla_agent._core.arrays import Table


class Target(NamedTuple):
    """Where the car should be at one moment. The fields are STATE's."""

    x: float
    y: float
    yaw: float
    speed: float
    steering: float


class Schedule:
    """Interpolates a STATE table whose first row is at `time`. It stays at its last row."""

    def __init__(self, trajectory: Table, time: float) -> None:
        self._rows: list[tuple[float, ...]] = trajectory.tolist()
        self._time, self._step_s = time, self._rows[1][0] - self._rows[0][0]
        self._accelerations: list[float] = trajectory["acceleration"].tolist()
        self.distance = self._step_s * sum(trajectory["speed"].tolist()[1:])  # about [m]

    def at(self, time: float) -> Target:
        step, share = self._place(time, len(self._rows))
        _, x, y, yaw, speed, steering, _, _ = self._rows[step]
        _, next_x, next_y, next_yaw, next_speed, next_steering, _, _ = self._rows[step + 1]
        return Target(
            x + share * (next_x - x),
            y + share * (next_y - y),
            yaw + share * (next_yaw - yaw),
            speed + share * (next_speed - speed),
            steering + share * (next_steering - steering),
        )

    def hardest_braking(self, start: float, end: float) -> float:
        """Between two times [m/s²]."""
        first, last = self._place(start, len(self._rows))[0], self._place(end, len(self._rows))[0]
        return -min(self._accelerations[first : last + 1])

    def acceleration(self, time: float) -> float:
        """With no jumps: each step's value holds at the step's middle."""
        step, share = self._place(time - self._step_s / 2, len(self._rows) - 1)
        return (1 - share) * self._accelerations[step] + share * self._accelerations[step + 1]

    def _place(self, time: float, rows: int) -> tuple[int, float]:
        steps = min(max((time - self._time) / self._step_s, 0.0), rows - 1)
        step = max(min(int(steps), rows - 2), 0)
        return step, steps - step
