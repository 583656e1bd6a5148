"""A trajectory as a function of the drive's clock."""

from carla_agent._core.arrays import Table

Target = tuple[float, float, float, float]  # where the car should be: x, y, yaw and speed


class Schedule:
    """Interpolates a STATE table whose first row is at `time`. It stays at its last row."""

    def __init__(self, trajectory: Table, time: float) -> None:
        self._rows: list[tuple[float, ...]] = trajectory.tolist()
        times, _, _, _, *columns, _ = zip(*self._rows, strict=True)
        self._speeds, self._steerings, self._accelerations = columns
        self._time, self._step_s, self._last = time, times[1] - times[0], len(times) - 1
        self.distance: float = self._step_s * sum(self._speeds[1:])  # about [m]

    def at(self, time: float) -> Target:
        step, share = self._place(time, self._last)
        _, x, y, yaw, speed, _, _, _ = self._rows[step]
        _, next_x, next_y, next_yaw, next_speed, _, _, _ = self._rows[step + 1]
        return (
            x + share * (next_x - x),
            y + share * (next_y - y),
            yaw + share * (next_yaw - yaw),
            speed + share * (next_speed - speed),
        )

    def speed(self, time: float) -> float:
        return self._between(self._speeds, time)

    def steering(self, time: float) -> float:
        return self._between(self._steerings, time)

    def hardest_braking(self, start: float, end: float) -> float:
        """Between two times [m/s²]."""
        first, last = self._place(start, self._last)[0], self._place(end, self._last)[0]
        return -float(min(self._accelerations[first : last + 1]))

    def acceleration(self, time: float) -> float:
        """With no jumps: each step's value holds at the step's middle."""
        step, share = self._place(time - self._step_s / 2, self._last - 1)
        now, then = self._accelerations[step : step + 2]
        return float((1 - share) * now + share * then)

    def _between(self, column: tuple[float, ...], time: float) -> float:
        step, share = self._place(time, self._last)
        return column[step] + share * (column[step + 1] - column[step])

    def _place(self, time: float, last: int) -> tuple[int, float]:
        """A row before `last`, and the share of the way to the next."""
        steps = (time - self._time) / self._step_s
        if steps <= 0.0 or last == 0:
            return 0, 0.0
        return (int(steps), steps % 1.0) if steps < last else (last - 1, 1.0)
