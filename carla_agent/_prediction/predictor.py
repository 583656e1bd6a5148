"""The interface of predictors, and the one that keeps each road user's speed (section V)."""

from typing import Protocol

import numpy as np

from carla_agent._core.observation import Observation
from carla_agent._core.settings.prediction import PredictionSettings
from carla_agent._prediction.occupancy import BOX, TRACK, Occupancies
from carla_agent._prediction.tracks import extrapolate, make_work, observe
from carla_agent._road.network import RoadNetwork


class Predictor(Protocol):
    """Says where the other road users will be."""

    def predict(self, observation: Observation) -> Occupancies:
        """Called once a planning cycle. The boxes are at the plan's time steps, from now on."""


class ConstantVelocity:
    """Each road user keeps its speed: straight on, or along each branch of its lanes."""

    def __init__(
        self, road: RoadNetwork, settings: PredictionSettings, step_s: float, steps: int
    ) -> None:
        self._road, self._step_s, self._steps = road.tables, float(step_s), steps
        self._along_lanes = settings.path == "lanes"
        self._braking = float(settings.red_light_braking_mps2)
        self._work = make_work(64)
        self._time, self._known = 0.0, 0

    def predict(self, observation: Observation) -> Occupancies:
        self._observe(observation)
        count = 2 * self._known + 4
        while True:
            tracks, boxes = np.empty(count, TRACK), np.empty((count, self._steps + 1), BOX)
            count = extrapolate(
                self._road, self._work, self._known, self._step_s, self._braking, tracks, boxes
            )
            if count <= len(tracks):
                return Occupancies(self._step_s, tracks[:count], boxes[:count])

    def _observe(self, observation: Observation) -> None:
        users = np.ascontiguousarray(observation.road_users)
        if len(users) > len(self._work.fits):
            old, self._work = self._work, make_work(2 * len(users))
            self._work.noise[:] = old.noise
            self._work.estimates[:, : len(old.fits)] = old.estimates
        observe(
            self._road,
            self._work,
            users,
            observation.lights,
            self._known,
            float(observation.time - self._time),
            self._along_lanes,
            self._braking,
        )
        self._time, self._known = observation.time, len(users)
