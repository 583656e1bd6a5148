"""A server whose procedures a test calls directly, in CARLA's coordinates."""

import msgpack
import numpy as np

from carla_agent._worlds.server.maps import Maps
from carla_agent._worlds.server.server import Server
from carla_agent._worlds.server.wire import STATE
from tests.opendrive_files import crossroads

MKZ, TESLA = "vehicle.lincoln.mkz_2020", "vehicle.tesla.model3"
LANE_Y = 1.75  # of the lane that runs east


def transform(x, y, z=0.0, yaw=0.0):
    return [[x, y, z], [0.0, yaw, 0.0]]


def description(type_id, **attributes):
    return [0, type_id, [[name, 4, value] for name, value in attributes.items()]]


def control(throttle=0.0, steer=0.0, brake=0.0, reverse=False):
    return [throttle, steer, brake, False, reverse, False, 0]


class Rig:
    def __init__(self, opendrive=None, **options):
        self.server = Server(Maps({"Test": opendrive or crossroads()}), "Test", **options)
        self.sensed, self.states = {}, None
        self.server.simulation.transport.publish = self._keep

    def _keep(self, stream, _header, *payload):
        if stream == 1:
            self.states = np.frombuffer(payload[1], STATE)
        else:
            self.sensed.setdefault(stream, []).append(msgpack.unpackb(payload[0]))

    def call(self, name, *arguments):
        value = self.server.procedures.call(name, list(arguments))
        return msgpack.unpackb(msgpack.packb(value))

    def spawn(self, type_id, x, y=LANE_Y, z=0.0, yaw=0.0, **attributes):
        return self.call(
            "spawn_actor", description(type_id, **attributes), transform(x, y, z, yaw)
        )[0]

    def attach(self, type_id, parent, **attributes):
        made = description(f"sensor.other.{type_id}", **attributes)
        return self.call("spawn_actor_with_parent", made, transform(0, 0), parent, 0)[0]

    def hold(self, actor, speed):
        self.call("enable_actor_constant_velocity", actor, [speed, 0, 0])

    def run(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.call("tick_cue")

    def state(self, actor):
        (found,) = self.states[self.states["id"] == actor]
        return found

    def place(self, actor):
        return tuple(self.state(actor)["location"].tolist())

    def speed(self, actor):
        return float(np.linalg.norm(self.state(actor)["velocity"]))

    def of_type(self, prefix):
        """The records of the actors in the latest snapshot."""
        records = self.call("get_actors_by_id", self.states["id"].tolist())
        return [record for record in records if record[2][1].startswith(prefix)]

    def hit_by(self, sensor):
        return {other[0] for _, other, _ in self.sensed.get(sensor, [])}
