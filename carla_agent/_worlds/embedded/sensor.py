"""From the true state of the world to what the agent is told, with noise and delay."""

from collections import deque

import numpy as np

from carla_agent._core.arrays import copied
from carla_agent._core.observation import Observation
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._worlds.protocol import TICK_S


class Sensor:
    """Blurs and delays other road users, and delays lights. The ego knows its own state."""

    def __init__(self, settings: EmbeddedSettings, random: np.random.Generator) -> None:
        position, speed = settings.position_noise_m, settings.speed_noise_mps
        noise = {"x": position, "y": position, "vx": speed, "vy": speed}
        self._noise = {field: spread for field, spread in noise.items() if spread > 0}
        self._random = random
        self._recent: deque[Observation] = deque(
            maxlen=1 + round(settings.observation_delay_s / TICK_S)
        )

    def observe(self, truth: Observation) -> Observation:
        """Call once a tick."""
        self._recent.append(truth)
        past = self._recent[0]
        if past is truth and not self._noise:
            return truth
        users = copied(past.road_users)
        for field, spread in self._noise.items():
            users[field] += self._random.normal(0.0, spread, len(users))
        return Observation(truth.time, truth.ego, users, past.lights)
