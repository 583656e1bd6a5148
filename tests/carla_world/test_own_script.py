"""`BasicAgent` in scripts that own their world."""

import subprocess
import sys

import pytest

from tests.carla_world.rig import stand_in
from tests.runs.short import CHECKOUT

SCRIPT = """
import sys, carla
from carla_agent import BasicAgent, InputError

world = carla.Client("127.0.0.1", int(sys.argv[1])).get_world()
world.apply_settings(carla.WorldSettings(True, False, float(sys.argv[2])))
blueprint = world.get_blueprint_library().find("vehicle.tesla.model3")
vehicle = world.spawn_actor(blueprint, carla.Transform(carla.Location(-65, 1.75, 0.3)))
agent = BasicAgent(vehicle)
assert agent.done() and agent.run_step().brake == 1
try:
    agent.set_destination(carla.Location(500, 500))
    sys.exit("a place off the road was accepted")
except InputError:
    pass
for place, kmh in [(carla.Location(-25, 1.75), 10), (carla.Location(-1.75, 60), 25)]:
    agent.set_destination(place)
    agent.set_target_speed(kmh)
    speeds = []
    while not agent.done():
        world.tick()
        vehicle.apply_control(agent.run_step())
        speeds.append(3.6 * vehicle.get_velocity().length())
        assert len(speeds) < 5000
    assert vehicle.get_location().distance(place) < 3
    assert 0.9 * kmh < max(speeds[20:]) < 1.05 * kmh, max(speeds[20:])
"""


def python(*words):
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, cwd=CHECKOUT, text=True, capture_output=True, timeout=900)


def test_the_example_arrives_and_cleans_up(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT))
    with stand_in(spawn_point_spacing_m=200.0) as server:
        done = python("examples/own_script.py", server.host, server.port)
        assert done.returncode == 0, done.stderr
        assert not server.spawned() and not server.settings[0]
    assert float(done.stdout.split("Stopped ")[1].split()[0]) < 3


@pytest.mark.parametrize("tick_s", [0.02, 0.1])
def test_destinations_and_target_speeds_at_the_users_tick_rate(tick_s):
    with stand_in() as server:
        done = python("-c", SCRIPT, server.port, tick_s)
    assert done.returncode == 0, done.stderr
