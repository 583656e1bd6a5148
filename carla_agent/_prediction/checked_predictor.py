"""A user's predictor, whose results are checked before kernels that check nothing read them."""

import math
from numbers import Real

import numpy as np

from carla_agent._core.errors import InputError
from carla_agent._core.observation import Observation
from carla_agent._core.settings.drive import CycleSettings
from carla_agent._prediction.checks import what_is_missing
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._prediction.predictor import Predictor


class CheckedPredictor:
    def __init__(self, predictor: Predictor, cycle: CycleSettings) -> None:
        self._predictor, self._cycle = predictor, cycle

    def predict(self, observation: Observation) -> Occupancies:
        result = self._predictor.predict(observation)
        if wanted := what_is_wrong(result, self._cycle):
            raise InputError(f"{type(self._predictor).__name__}.predict must return {wanted}.")
        # Copies, since the predictor may write over its arrays while a plan still holds them.
        tracks, boxes = (np.array(rows, order="C") for rows in (result.tracks, result.boxes))
        return Occupancies(self._cycle.step_s, tracks, boxes)


def what_is_wrong(result: object, cycle: CycleSettings) -> str:
    """What a predictor should have returned instead; empty if its result is sound."""
    if not isinstance(result, Occupancies):
        return f"Occupancies, not {type(result).__name__}"
    if not isinstance(result.step_s, Real) or not math.isclose(result.step_s, cycle.step_s):
        return f"the step of cycle.step_s, {cycle.step_s} s, not {result.step_s} s"
    return what_is_missing(result, cycle.steps + 1)
