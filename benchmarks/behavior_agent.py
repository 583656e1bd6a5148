"""CARLA's own BehaviorAgent as a Leaderboard agent: give this file as `leaderboard --agent`.

`agents` is the user's, from CARLA_ROOT. Like ours, it gets the dense plan and the true state.
"""

from typing import Any

import carla
from agents.navigation.behavior_agent import BehaviorAgent
from leaderboard.autoagents.autonomous_agent import AutonomousAgent
from srunner.scenariomanager.carla_data_provider import CarlaDataProvider


def get_entry_point() -> str:
    return "CarlasBehaviorAgent"


class CarlasBehaviorAgent(AutonomousAgent):
    def set_global_plan(self, global_plan_gps: Any, global_plan_world_coord: Any) -> None:
        super().set_global_plan(global_plan_gps, global_plan_world_coord)  # it thins the plan
        self._dense_plan = global_plan_world_coord

    def setup(self, path_to_conf_file: str) -> None:
        town = CarlaDataProvider.get_map()
        self._agent = BehaviorAgent(CarlaDataProvider.get_hero_actor(), "normal", map_inst=town)
        plan = [(town.get_waypoint(pose.location), turn) for pose, turn in self._dense_plan]
        # It drives on past the end, or it would stop short of where the evaluator ends the route.
        self._agent.set_global_plan(plan, stop_waypoint_creation=False)

    def sensors(self) -> list[dict[str, Any]]:
        """None is read, but the evaluator counts an agent without any as invalid."""
        place = dict.fromkeys(("x", "y", "z", "roll", "pitch", "yaw"), 0.0)
        return [{"type": "sensor.other.imu", "id": "imu", **place}]

    def run_step(self, input_data: Any, timestamp: float) -> carla.VehicleControl:
        return self._agent.run_step()
