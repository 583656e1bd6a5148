"""Drive a vehicle of your own across the map that a CARLA server has loaded.

python examples/own_script.py [HOST [PORT]]
"""

import sys

import carla

from carla_agent import BasicAgent

host = sys.argv[1] if len(sys.argv) > 1 else "localhost"
port = int(sys.argv[2]) if len(sys.argv) > 2 else 2000
world = carla.Client(host, port).get_world()
start, *_, end = world.get_map().get_spawn_points()
found = world.get_settings()
vehicle = world.spawn_actor(world.get_blueprint_library().find("vehicle.tesla.model3"), start)
try:
    world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.05))
    agent = BasicAgent(vehicle, target_speed=30)  # km/h
    agent.set_destination(end.location)
    while not agent.done():
        world.tick()
        vehicle.apply_control(agent.run_step())
    print(f"Stopped {vehicle.get_location().distance(end.location):.1f} m from the destination.")
finally:
    vehicle.destroy()
    world.apply_settings(found)
