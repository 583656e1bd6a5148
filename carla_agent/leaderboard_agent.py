"""Our agent for the evaluators of Leaderboard 2.0, 2.1 and Bench2Drive.

Give this file as `--agent`, with `--track MAP` and, if you like, a settings file as
`--agent-config`. It is an expert: it reads the other actors' true state from the world. It never
reads which scenario is running.
"""

import os
import sys
from pathlib import Path
from typing import Any

import carla
from leaderboard.autoagents.autonomous_agent import AutonomousAgent, Track
from srunner.scenariomanager.carla_data_provider import CarlaDataProvider

if not __package__:  # the evaluator imports this file by its path
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from carla_agent._io.settings_file import load_settings
from carla_agent._leaderboard import RUN_FOLDER_VARIABLE
from carla_agent._leaderboard.route_drive import RouteDrive
from carla_agent._runs.output import dated_folder, unused_folder
from carla_agent._worlds.carla.driver import Driver, poses_of
from carla_agent._worlds.carla.vehicle import to_control

__all__ = ["LeaderboardAgent", "get_entry_point"]

_RUN_NAME = "+RouteScenario_"  # Bench2Drive appends it to the config, with the scenario's name


def get_entry_point() -> str:
    return "LeaderboardAgent"


class LeaderboardAgent(AutonomousAgent):  # type: ignore[misc]
    """The evaluator makes one for each route."""

    def __init__(self, carla_host: str, carla_port: int, debug: bool = False) -> None:
        super().__init__(carla_host, carla_port, debug)
        self._server = carla_host, carla_port
        self._drive: RouteDrive | None = None
        self._error: BaseException | None = None

    def set_global_plan(self, global_plan_gps: Any, global_plan_world_coord: Any) -> None:
        super().set_global_plan(global_plan_gps, global_plan_world_coord)  # it thins the plan
        self._plan = poses_of(global_plan_world_coord)

    def setup(self, path_to_conf_file: str) -> None:
        self.track = Track.MAP
        self._settings = load_settings((path_to_conf_file or "").partition(_RUN_NAME)[0] or None)

    def sensors(self) -> list[dict[str, Any]]:
        """None is read, but the evaluator counts an agent without any as invalid."""
        place = dict.fromkeys(("x", "y", "z", "roll", "pitch", "yaw"), 0.0)
        return [{"type": "sensor.other.imu", "id": "imu", **place}]

    def run_step(self, input_data: Any, timestamp: float) -> carla.VehicleControl:
        snapshot = CarlaDataProvider.get_world().get_snapshot()
        try:
            if self._drive is None:
                self._drive, self._began = self._set_out(snapshot), timestamp
            observation = self._driver.observe(snapshot, round(timestamp - self._began, 4))
            return to_control(self._drive.step(observation))
        except Exception as error:
            self._error = error
            raise

    def destroy(self) -> None:
        drive, self._drive = self._drive, None
        if drive is not None:
            drive.finish(self._error)

    def _set_out(self, snapshot: carla.WorldSnapshot) -> RouteDrive:
        hero, carla_map = CarlaDataProvider.get_hero_actor(), CarlaDataProvider.get_map()
        settings = self._settings
        self._driver = driver = Driver(hero, settings.carla, carla_map, self._server)
        given = os.environ.get(RUN_FOLDER_VARIABLE)
        out = unused_folder(Path(given) if given else dated_folder(driver.road.name))
        server = CarlaDataProvider.get_client().get_server_version()
        first = driver.observe(snapshot, 0.0)
        return RouteDrive(driver.road, driver.vehicle, self._plan, settings, first, out, server)
