"""`BasicAgent` in scripts that own their world."""

import subprocess
import sys

import pytest

from tests.carla_world.rig import serving
from tests.carla_world.witness import Witness
from tests.opendrive_files import (
    LIGHT,
    STOP,
    crossroads,
    document,
    lane,
    limit,
    mark,
    road,
    section,
)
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

SPAWNED = """
import sys, carla
from carla_agent import BasicAgent, InputError

world = carla.Client("127.0.0.1", int(sys.argv[1])).get_world()
blueprint = world.get_blueprint_library().find("vehicle.tesla.model3")
vehicle = world.spawn_actor(blueprint, carla.Transform(carla.Location(-65, 1.75, 0.3)))
world.apply_settings(carla.WorldSettings(True, False, 0.05))
"""

AS_CARLAS_OWN = f"""{SPAWNED}
options = dict(follow_speed_limits=True, base_vehicle_threshold=5)
agent = BasicAgent(vehicle, 5, options, map_inst=world.get_map(), grp_inst=None)
agent.set_destination(carla.Location(-45, 9), start_location=None, clean_queue=True)  # off the road
speeds = []
while not agent.done():
    world.tick()
    control = agent.run_step(debug=True)
    control.manual_gear_shift = False
    vehicle.apply_control(control)
    speeds.append(3.6 * vehicle.get_velocity().length())
    assert len(speeds) < 5000
assert vehicle.get_location().distance(carla.Location(-45, 1.75)) < 3
assert max(speeds[20:]) > 10 and len(options) == 2
"""

# The arms are dead ends, so no route leads back to a place that is passed.
QUEUED = f"""{SPAWNED}
agent = BasicAgent(vehicle, 30)
agent.set_destination(carla.Location(-45, 1.75))
agent.set_destination(carla.Location(20, 1.75), clean_queue=False)
while not -35 < vehicle.get_location().x < -30:
    assert not agent.done()
    world.tick()
    vehicle.apply_control(agent.run_step())
try:
    agent.set_destination(carla.Location(-1.75, 40), clean_queue=False)
    sys.exit("the earlier destination was forgotten")
except InputError:
    agent.set_destination(carla.Location(50, 1.75), clean_queue=False)
while not agent.done():
    world.tick()
    vehicle.apply_control(agent.run_step())
assert vehicle.get_location().distance(carla.Location(50, 1.75)) < 3
"""


def python(*words):
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, cwd=CHECKOUT, text=True, capture_output=True, timeout=900)


def test_the_example_arrives_and_cleans_up(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT))
    with serving(spawn_point_spacing_m=200.0) as server:
        done = python("examples/own_script.py", server.host, server.port)
        assert done.returncode == 0, done.stderr
        assert not server.spawned() and not server.settings.synchronous
    assert float(done.stdout.split("Stopped ")[1].split()[0]) < 3


@pytest.mark.parametrize("tick_s", [0.02, 0.1])
def test_destinations_and_target_speeds_at_the_users_tick_rate(tick_s):
    with serving() as server:
        done = python("-c", SCRIPT, server.port, tick_s)
    assert done.returncode == 0, done.stderr


def test_the_arguments_of_carlas_own_agent_are_taken():
    with serving(kind=None) as server:
        done = python("-c", AS_CARLAS_OWN, server.port)
    assert done.returncode == 0, done.stderr
    assert "ignores these keys of opt_dict: base_vehicle_threshold." in done.stderr


def test_destinations_are_queued_and_those_passed_are_not_driven_to_again():
    with serving(kind=None) as server:
        done = python("-c", QUEUED, server.port)
    assert done.returncode == 0, done.stderr


TWO_LANES = document(
    road(1, 1000, section(lane(-1, inner=mark("broken", change="both")), lane(-2)), extra=limit(50))
)
MAPS = {
    "traced_plan": crossroads(None),
    "queued_plans": crossroads(None),
    "plan_that_goes_on": TWO_LANES,
    "lane_changes": TWO_LANES,
    "offsets": TWO_LANES,
    "ignoring_lights": crossroads(LIGHT),
    "ignoring_stop_signs": crossroads(STOP),
    "ignoring_vehicles": crossroads(None),
    "emergency_stop_and_bad_input": crossroads(None),
}


@pytest.mark.parametrize("script", MAPS)
def test_what_scripts_call_on_carlas_own_agent(script):
    with Witness({"Map": MAPS[script]}) as server:
        done = python("-m", "tests.carla_world.scripts", script, server.port)
    assert done.returncode == 0, done.stderr
    assert ("no lane to change into on the right" in done.stderr) == (script == "lane_changes")
