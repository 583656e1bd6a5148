"""What the car learns of the traffic by watching it from cycle to cycle."""

import math

import numpy as np

from carla_agent._behaviour.scene.glance import Glance, glance
from carla_agent._behaviour.scene.red_runners import RedRunners
from carla_agent._behaviour.scene.traffic import NO_PACES, note_paces, slowing
from carla_agent._core.arrays import Table
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._prediction.trails import Trails
from carla_agent._reach.problem import Car
from carla_agent._road.geometry import RoadTables

_FORGETTING_MPS2 = 0.1  # how fast the memory of a fast oncoming car fades
_SAME_WAY_COS = 0.8


class Watch:
    """`update` it once a cycle."""

    glance: Glance
    _car: Car

    def __init__(self) -> None:
        self.paces = NO_PACES  # by track
        self.trails, self.red_runners = Trails(), RedRunners()
        self.lasted_s = 0.0
        self.fastest_oncoming = 0.0  # of late [m/s]

    def update(
        self, road: RoadTables, others: Occupancies, car: Car, elapsed_s: float, waits: bool
    ) -> Occupancies:
        """The prediction to decide on. While the car `waits` for a gap, it learns the trails."""
        self.lasted_s, self._car = self.lasted_s + elapsed_s, car
        if waits:
            self.trails.watch(self.lasted_s, others, car.x, car.y)
            others = self.likely(others)
        else:
            self.trails.forget()
        self.paces = note_paces(others.tracks, others.boxes, self.paces, elapsed_s)
        self.glance = Glance(*glance(road, others.tracks, others.boxes, self.paces, car))
        faded = self.fastest_oncoming - _FORGETTING_MPS2 * elapsed_s
        self.fastest_oncoming = max(faded, self.glance.fastest_oncoming)
        return others

    def likely(self, others: Occupancies) -> Occupancies:
        """One who slows down may be about to turn off, and no gap depends on one who leads."""
        if not self.trails.is_watching:
            return others
        unsure = np.concatenate([slowing(self.paces), _leading(others, self._car)])
        return self.trails.likely(others, unsure)


def _leading(others: Occupancies, car: Car) -> Table:
    """The ids of those that go the car's way, level with it or ahead."""
    now, cos, sin = others.boxes[:, 0], math.cos(car.yaw), math.sin(car.yaw)
    ahead = (now["x"] - car.x) * cos + (now["y"] - car.y) * sin
    is_alike = now["cos"] * cos + now["sin"] * sin > _SAME_WAY_COS
    return others.tracks["id"][is_alike & (ahead > -car.half_length)]
