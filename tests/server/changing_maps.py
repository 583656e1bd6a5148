"""`python -m tests.server.changing_maps PORT`: as the evaluator, a Traffic Manager and then a map.

It is for whichever carla package that Python has.
"""

import os
import sys
import time

import carla

from tests.opendrive_files import document, road

client = carla.Client("127.0.0.1", int(sys.argv[1]))
client.set_timeout(120)
manager = client.get_trafficmanager()
manager.set_synchronous_mode(True)  # a free-running one crashes 0.9.16 while a map loads
for is_synchronous, road_y in ((True, 6.0), (False, 12.0)):
    client.get_world().apply_settings(carla.WorldSettings(is_synchronous, False, 0.05))
    beside_the_last = document(road(1, 300, start=complex(-100, -road_y)))
    world = client.generate_opendrive_world(beside_the_last, reset_settings=False)
    time.sleep(2)  # the manager restarts in another thread, and a tick meanwhile can deadlock it
    world.apply_settings(carla.WorldSettings(True, False, 0.05))
    manager.set_synchronous_mode(True)
    start = carla.Location(-60, road_y + 1.75, 0.1)
    blueprint = world.get_blueprint_library().find("vehicle.lincoln.mkz_2020")
    car = world.spawn_actor(blueprint, carla.Transform(start))
    car.set_autopilot()
    for _ in range(100):
        world.tick()
    moved = car.get_location() - start
    assert moved.x > 10 and abs(moved.y) < 0.1, (is_synchronous, moved.x, moved.y)
os._exit(0)  # the library's threads may abort an interpreter that shuts down
