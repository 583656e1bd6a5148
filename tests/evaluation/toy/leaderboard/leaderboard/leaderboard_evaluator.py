"""A toy with the real evaluators' interface and habits, for tests that have no checkout.

A route's scenario type tells it how to behave. It starts no Traffic Manager.
"""

import argparse
import atexit
import importlib
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import carla
from leaderboard.utils.route_parser import read_route
from srunner.scenariomanager.carla_data_provider import CarlaDataProvider

FLAGS = "host port routes routes-subset agent agent-config track checkpoint"


def find_free_port(port):
    return port + 1


def main():
    parser = argparse.ArgumentParser()
    for flag in FLAGS.split():
        parser.add_argument(f"--{flag}")
    arguments, _ = parser.parse_known_args()
    marker = Path(arguments.checkpoint).with_name("marker")
    subprocess.Popen(["touch", marker])  # in place of a server
    atexit.register(marker.touch)
    time.sleep(1000)
    town, points, kind = read_route(arguments.routes, arguments.routes_subset)
    if kind == "Skipped":
        print("\033[93mSkipping scenario 'Skipped_1' due to setup error: no such lane")
    if kind == "Kills":
        os.system(f"echo kill > {marker}")
    if kind == "Hangs" and not os.environ.get("TOY_GOES_ON"):
        helper = importlib.import_module("subprocess").Popen(["sleep", "600"])  # as an agent's
        marker.with_name("pid").write_text(str(helper.pid))
        helper.wait()
    is_done = drive(arguments, town, points) if kind == "Drives" else True
    hits = ["Agent collided"] if kind == "Collides" else []
    record = {
        "status": "Completed" if is_done else "Failed - Agent got blocked",
        "scores": {
            "score_route": 100 * is_done,
            "score_penalty": 0.6 ** len(hits),
            "score_composed": 100 * is_done * 0.6 ** len(hits),
        },
        "infractions": {"collisions_vehicle": hits, "min_speed_infractions": ["Slow"]},
        "meta": {"duration_game": 12.5},
    }
    Path(arguments.checkpoint).write_text(json.dumps({"_checkpoint": {"records": [record]}}))
    threading.Thread(target=threading.Event().wait).start()  # one that never ends


def drive(arguments, town, points):
    port = find_free_port(int(arguments.port))
    client = CarlaDataProvider.client = carla.Client(arguments.host, port)
    client.set_timeout(600)
    client.get_world().apply_settings(carla.WorldSettings(True, False, 0.05))
    world = CarlaDataProvider.world = client.load_world(town, False)
    carla_map = world.get_map()
    plan = [(carla_map.get_waypoint(carla.Location(*point)).transform, 4) for point in points]
    start = carla.Transform(plan[0][0].location + carla.Location(z=0.7), plan[0][0].rotation)
    blueprint = world.get_blueprint_library().find("vehicle.lincoln.mkz_2020")
    hero = CarlaDataProvider.hero = world.spawn_actor(blueprint, start)
    world.tick()

    sys.path.insert(0, str(Path(arguments.agent).parent))
    module = importlib.import_module(Path(arguments.agent).stem)
    agent = getattr(module, module.get_entry_point())(arguments.host, port, 0)
    agent.set_global_plan([], plan)
    agent.setup(f"{arguments.agent_config}+RouteScenario_1_rep0_Drives+RouteScenario_2_rep0")
    assert agent.track.value == arguments.track and agent.sensors()
    for tick in range(1000):
        world.tick()
        hero.apply_control(agent.run_step({}, 0.05 * (tick + 1)))
        if is_done := hero.get_location().distance(plan[-1][0].location) < 0.7:
            break
    print(f"Ended at {hero.get_velocity().length():.1f} m/s")
    agent.destroy()
    return is_done
