"""A drive over a crossroads on our own server, and what the server itself saw of it."""

import dataclasses
import json
from typing import NamedTuple

from carla_agent import DriveOptions
from carla_agent._runs import drive
from carla_agent._worlds.server.quirks import Quirks
from tests.carla_world.witness import Witness
from tests.opendrive_files import HALF_JUNCTION, LIGHT, crossroads

LANE_Y = 1.75  # of the lane that runs east, in CARLA's coordinates
START, STRAIGHT_ON, LEFT = (-50.0, LANE_Y), (30.0, LANE_Y), (LANE_Y, -30.0)
FROM_THE_SOUTH = (LANE_Y, 40.0)  # its light is red for the first 15 s


def serving(quirks=None, kind=LIGHT, **changes):
    quirks = dataclasses.replace(quirks or Quirks(), **changes)
    return Witness({"Crossroads": crossroads(kind)}, quirks)


def write_route(folder, start=START, end=LEFT, actors=(), town="Crossroads", **more):
    waypoints = [{"x": x, "y": y} for x, y in (start, end)]
    path = folder / "route.yaml"
    path.write_text(json.dumps({"map": town, "waypoints": waypoints, "actors": actors, **more}))
    return path


def arguments(server, folder, *more, **route):
    """For the command line."""
    flags = "--headless", "--traffic=0", f"--carla={server.address}", f"--out={folder / 'run'}"
    return [*flags, f"--route={write_route(folder, **route)}", *more]


class Sighting(NamedTuple):
    """The ego at one tick, in CARLA's coordinates."""

    time: float
    x: float
    y: float
    speed: float


class Drive:
    """Drives, with the server as the witness. `each_tick` gets the ego's actor."""

    def __init__(self, server, folder, each_tick=None, options=None, **route):
        self.seen, self.frames, self._server, self._each_tick = [], [], server, each_tick
        server.before["tick_cue"] = self._note
        options = {"carla": server.address, "traffic": 0} | (options or {})
        options = DriveOptions(write_route(folder, **route), **options)
        self.summary = drive.Drive(options.read(), folder / "run", [self]).run()
        self.end = route.get("end", LEFT)

    def _note(self):
        for ego in self._server.spawned("hero"):
            at, speed = self._server.place(ego), self._server.speed(ego)
            self.seen.append(Sighting(self._server.level.time, at.real, at.imag, speed))
            if self._each_tick:
                self._each_tick(ego)

    def begin(self, setup, world):
        self.vehicle = world.vehicle

    def see(self, frame):
        self.frames.append(frame)
        return True

    def close(self):
        pass

    @property
    def is_clean(self):
        miss = abs(complex(self.seen[-1].x, self.seen[-1].y) - complex(*self.end))
        return self.summary.clean and self.summary.world == "carla" and miss < 3.0

    @property
    def inside(self):
        """The sightings with the ego's centre in the junction."""
        return [seen for seen in self.seen if max(abs(seen.x), abs(seen.y)) < HALF_JUNCTION]

    def road_users(self, tick):
        return self.frames[tick].truth.road_users
