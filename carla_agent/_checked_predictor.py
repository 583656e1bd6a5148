"""A user's predictor, whose results are checked before kernels that check nothing read them."""

import math

import numpy as np

from carla_agent._errors import InputError
from carla_agent._observation import Observation
from carla_agent._prediction.occupancy import BOX, TRACK, Occupancies
from carla_agent._prediction.predictor import Predictor
from carla_agent._settings import CycleSettings

_NUMBERS = [name for name in BOX.names or () if name != "present"]


class CheckedPredictor:
    def __init__(self, predictor: Predictor, cycle: CycleSettings) -> None:
        self._predictor, self._cycle = predictor, cycle

    def predict(self, observation: Observation) -> Occupancies:
        result = self._predictor.predict(observation)
        if wanted := self._what_is_missing(result):
            raise InputError(f"{type(self._predictor).__name__}.predict must return {wanted}.")
        tracks, boxes = np.ascontiguousarray(result.tracks), np.ascontiguousarray(result.boxes)
        return Occupancies(self._cycle.step_s, tracks, boxes)

    def _what_is_missing(self, result: object) -> str:
        if not isinstance(result, Occupancies):
            return f"Occupancies, not {type(result).__name__}"
        tracks, boxes, columns = (
            np.asarray(result.tracks),
            np.asarray(result.boxes),
            self._cycle.steps + 1,
        )
        if not math.isclose(result.step_s, self._cycle.step_s):
            return f"the step of cycle.step_s, {self._cycle.step_s} s, not {result.step_s} s"
        if tracks.dtype != TRACK or boxes.dtype != BOX:
            return "`tracks` of dtype TRACK and `boxes` of dtype BOX"
        if boxes.shape[:-1] != tracks.shape or boxes.ndim != 2 or boxes.shape[1] < columns:
            return f"`boxes` of shape ({tracks.size} tracks, {columns} or more), not {boxes.shape}"
        for name in _NUMBERS:
            if not np.isfinite(boxes[name][boxes["present"]]).all():
                return f"a finite `{name}` in each box that is present"
        return ""
