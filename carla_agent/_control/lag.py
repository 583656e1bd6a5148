"""What the car feels now of the commands that it was given."""

import math


class Lag:
    """Two first-order lags in a row: a stand-in for an unknown mix of delay and slow actuators."""

    def __init__(self, response_time: float) -> None:
        self._each = max(response_time / 2, 1e-6)
        self._halfway = self.value = 0.0

    def follow(self, command: float, elapsed: float) -> float:
        """Hold `command` for `elapsed` [s]. Returns the mean of `value` over that time."""
        spans = elapsed / self._each
        decay = math.exp(-spans)
        first, second = self._halfway - command, self.value - command
        self._halfway = command + first * decay
        self.value = command + (second + first * spans) * decay
        return command + (first + second - self._halfway - self.value + 2 * command) / spans
