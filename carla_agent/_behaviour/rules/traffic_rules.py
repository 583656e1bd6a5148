"""Lights, signs and right of way, as lines that the car must not pass for now."""

import numpy as np

from carla_agent._behaviour.rules.lines import close_lines, make_work
from carla_agent._behaviour.rules.others import OTHER
from carla_agent._behaviour.rules.priority import gives_way
from carla_agent._core.arrays import Table
from carla_agent._core.observation import Observation, Vehicle
from carla_agent._core.settings.rules import RulesSettings
from carla_agent._navigation.route import Guidance
from carla_agent._prediction.matching import MOST_FITS
from carla_agent._reach.hold import HOLD
from carla_agent._road.network import RoadNetwork

_MOST_HOLDS = 64


class TrafficRules:
    """Remembers its choices from one cycle to the next, so each drive needs its own."""

    def __init__(self, road: RoadNetwork, vehicle: Vehicle, settings: RulesSettings) -> None:
        self._road, self._conflicts = road.tables, road.conflicts
        self._work = make_work(road.tables, gives_way(road))
        car = self._work.car
        car["length"] = vehicle.length
        car["comfortable_braking"] = settings.comfortable_braking_mps2
        car["firm_braking"] = max(settings.firm_braking_mps2, settings.comfortable_braking_mps2)
        car["yellow"] = settings.yellow_s
        car["gap_margin"] = settings.gap_margin_s
        car["acceleration"] = settings.crossing_acceleration_mps2
        car["patience"] = settings.patience_s
        car["insist_after"] = settings.insist_after_s

    def holds(self, observation: Observation, guidance: Guidance) -> Table:
        """The closed lines (HOLD) on the lanes that the car may use ahead."""
        users = np.ascontiguousarray(observation.road_users)
        if MOST_FITS * len(users) > len(self._work.others):
            self._work = self._work._replace(others=np.zeros(2 * MOST_FITS * len(users), OTHER))
        holds = np.empty(_MOST_HOLDS, HOLD)
        count = close_lines(
            self._road,
            self._conflicts,
            self._work,
            guidance.guides,
            users,
            observation.lights,
            float(observation.time),
            float(observation.ego.speed),
            guidance.place.lanelet,
            float(guidance.place.position),
            holds,
        )
        return holds[:count]
