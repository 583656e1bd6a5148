"""A driving agent for CARLA, on Kochdumper and Bak's reachable-set decision module.

The names in `__all__` are the public API (docs/api.md); all else is private. Each is imported when
it is first used, so that a command loads only what it needs.
"""

import importlib
from typing import TYPE_CHECKING

from carla_agent._core.version import __version__ as __version__

if TYPE_CHECKING:
    from carla_agent._agent import Agent as Agent
    from carla_agent._basic_agent.agent import BasicAgent as BasicAgent
    from carla_agent._behaviour.decision import Decision as Decision
    from carla_agent._behaviour.to_goal.decider import GoalDecider as GoalDecider
    from carla_agent._core.errors import InputError as InputError
    from carla_agent._core.errors import PlugInError as PlugInError
    from carla_agent._core.errors import WorldError as WorldError
    from carla_agent._core.observation import ROAD_USER as ROAD_USER
    from carla_agent._core.observation import Command as Command
    from carla_agent._core.observation import EgoState as EgoState
    from carla_agent._core.observation import Kind as Kind
    from carla_agent._core.observation import Light as Light
    from carla_agent._core.observation import Observation as Observation
    from carla_agent._core.observation import Vehicle as Vehicle
    from carla_agent._core.settings.drive import Settings as Settings
    from carla_agent._io.maps import load_map as load_map
    from carla_agent._io.settings_file import load_settings as load_settings
    from carla_agent._navigation.planner import RoutePlanner as RoutePlanner
    from carla_agent._prediction.obstacle import Obstacle as Obstacle
    from carla_agent._prediction.obstacle import straight_on as straight_on
    from carla_agent._prediction.occupancy import BOX as BOX
    from carla_agent._prediction.occupancy import TRACK as TRACK
    from carla_agent._prediction.occupancy import Occupancies as Occupancies
    from carla_agent._prediction.predictor import Predictor as Predictor
    from carla_agent._reach.goal import Goal as Goal
    from carla_agent._reach.goal import Span as Span
    from carla_agent._road.lanelet import Lanelet as Lanelet
    from carla_agent._road.lanelet import Neighbour as Neighbour
    from carla_agent._road.network import RoadNetwork as RoadNetwork
    from carla_agent._runs.campaign.campaign import campaign as campaign
    from carla_agent._runs.drive import drive as drive
    from carla_agent._runs.options import DriveOptions as DriveOptions
    from carla_agent._tracking.planner import Failure as Failure
    from carla_agent._tracking.planner import Planner as Planner
    from carla_agent._tracking.planner import Start as Start
    from carla_agent._tracking.trajectory import STATE as STATE
else:
    _NAMES = {
        "_agent": ["Agent"],
        "_basic_agent.agent": ["BasicAgent"],
        "_reach.goal": ["Goal", "Span"],
        "_behaviour.to_goal.decider": ["GoalDecider"],
        "_behaviour.decision": ["Decision"],
        "_core.errors": ["InputError", "PlugInError", "WorldError"],
        "_io.maps": ["load_map"],
        "_io.settings_file": ["load_settings"],
        "_navigation.planner": ["RoutePlanner"],
        "_core.observation": [
            *("ROAD_USER", "Command", "EgoState", "Kind", "Light", "Observation", "Vehicle"),
        ],
        "_prediction.obstacle": ["Obstacle", "straight_on"],
        "_prediction.occupancy": ["BOX", "TRACK", "Occupancies"],
        "_prediction.predictor": ["Predictor"],
        "_road.lanelet": ["Lanelet", "Neighbour"],
        "_road.network": ["RoadNetwork"],
        "_runs.campaign.campaign": ["campaign"],
        "_runs.drive": ["drive"],
        "_runs.options": ["DriveOptions"],
        "_core.settings.drive": ["Settings"],
        "_tracking.planner": ["Failure", "Planner", "Start"],
        "_tracking.trajectory": ["STATE"],
    }
    _MODULES = {name: module for module, names in _NAMES.items() for name in names}
    __all__ = sorted(_MODULES)

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__():
        return [*__all__, "__version__"]
