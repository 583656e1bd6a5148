"""One episode of the stand-in: a map, its actors, and their motion."""

import math
from collections import defaultdict
from functools import cache

import numpy as np

from carla_agent._inputs.xml import parse_xml
from carla_agent._road.opendrive import to_network
from tests.carla_world.stand_in import actors
from tests.carla_world.stand_in.transport import RefusedError


@cache
def _road(opendrive):
    return to_network(parse_xml(opendrive, "the stand-in's map"), "")


class Level:
    def __init__(self, name, opendrive, quirks, ids, signals_from=None):
        self.name, self.opendrive, self.quirks, self._ids = name, opendrive, quirks, ids
        self.road = _road(signals_from or opendrive)
        self.time = self.lights_began = 0.0
        self.actors = {}
        self._is_flat = not self.road.tables.points["z"].any()
        self.spectator = self._add(actors.Actor([0, "spectator", []], 5 + 5j, 40.0, 0.0, quirks))
        by_signal = defaultdict(list)
        for line in self.road.stop_lines:
            if line.kind == "light":
                by_signal[line.signal].append(line)
        self.lights = [
            self._add(actors.TrafficLight(lines, self.road, quirks)) for lines in by_signal.values()
        ]
        self._phases = defaultdict(int)
        for light in self.lights:
            self._phases[light.junction] = max(self._phases[light.junction], light.phase + 1, 2)
        self._switch_lights()

    def spawn(self, description, transform, parent=0):
        (x, y, z), (_, yaw_deg, _) = transform
        actor = actors.create(description, complex(x, -y), z, -math.radians(yaw_deg), self.quirks)
        actor.parent = parent
        in_the_ground = actor.size[0] and actor.bottom < self.ground(actor) - 0.01
        if in_the_ground or any(actor.touches(other) for other in self.actors.values()):
            raise RefusedError("Spawn failed because of collision at spawn position")
        actor.z += self.quirks.drop_m * isinstance(actor, actors.Motorised)
        return self._add(actor)

    def find(self, actor_id):
        if actor_id not in self.actors:
            raise RefusedError(f"Actor could not be found in the registry. Actor Id: {actor_id}")
        return self.actors[actor_id]

    def spawn_points(self):
        spacing, road = self.quirks.spawn_point_spacing_m, self.road
        poses = [
            road.pose(index, position)
            for index, lanelet in enumerate(road.lanelets)
            if spacing and lanelet.junction < 0
            for position in np.arange(8.0, road.length(index) - 8, spacing)
        ]
        return [[[x, -y, z + 0.3], [0.0, -math.degrees(yaw), 0.0]] for x, y, z, yaw in poses]

    def ground(self, actor):
        if self._is_flat:
            return 0.0
        places = self.road.locate(actor.place.real, actor.place.imag, z=actor.bottom)
        return self.road.pose(*places[0]).z if places else actor.bottom

    def step(self, dt):
        self.time += dt
        self._switch_lights()
        for actor in self.actors.values():
            actor.age += 1
            actor.step(dt, self)
            if actor.attributes.get("role_name") == "autopilot":
                near = (light for light in self.lights if abs(light.place - actor.place) < 45)
                actor.light = next((light for light in near if light.holds(actor)), None)

    def _add(self, actor):
        actor.id = next(self._ids)
        self.actors[actor.id] = actor
        return actor

    def _switch_lights(self):
        green, yellow, all_red = self.quirks.light_timing_s
        turn = green + yellow + all_red
        for light in self.lights:
            since = (self.time - self.lights_began - light.phase * turn) % (
                self._phases[light.junction] * turn
            )
            colours = (actors.GREEN, actors.YELLOW, actors.RED)
            light.colour = colours[(since >= green) + (since >= green + yellow)]
            if self.quirks.lights_off:
                light.colour = actors.OFF
