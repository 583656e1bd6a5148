from enum import Enum

Track = Enum("Track", {"SENSORS": "SENSORS", "MAP": "MAP"})


class AutonomousAgent:
    def __init__(self, host, port, debug):
        self.track = Track.SENSORS

    def set_global_plan(self, gps, world):
        self._global_plan_world_coord = world[:: len(world) - 1]
