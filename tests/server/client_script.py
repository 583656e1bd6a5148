"""`python client_script.py PORT`: a user's script, for whichever carla package that Python has."""

import os
import queue
import sys

import carla

client = carla.Client("127.0.0.1", int(sys.argv[1]))
client.set_timeout(120)
assert client.get_server_version() == f"{client.get_client_version()}-carla_agent"
world = client.get_world()
assert world.wait_for_tick().frame < world.wait_for_tick().frame
world.apply_settings(carla.WorldSettings(True, False, 0.05))
world = client.reload_world(False)
assert world.get_settings().synchronous_mode and world.get_map().name.endswith("Crossroads")

library = world.get_blueprint_library()
blueprint = library.find("vehicle.lincoln.mkz_2020")
assert (
    blueprint.get_attribute("generation").as_int() == 2 and len(library.filter("vehicle.*")) == 41
)
for walker in library.filter("walker.pedestrian.*"):  # as CARLA's generate_traffic.py reads them
    assert int(walker.get_attribute("generation")) in (1, 2)
    assert float(walker.get_attribute("speed").recommended_values[2]) > 2
blueprint.set_attribute("color", "1,2,3")
blueprint.set_attribute("role_name", "hero")
spawn = carla.command.SpawnActor(blueprint, carla.Transform(carla.Location(-60, 1.75, 0.5)))
drive = carla.command.ApplyVehicleControl(carla.command.FutureActor, carla.VehicleControl(0.7))
(made,) = client.apply_batch_sync([spawn.then(drive)], True)
car = world.get_actor(made.actor_id)
assert car.attributes["role_name"] == "hero" and abs(car.bounding_box.extent.x - 2.446) < 1e-3
assert car.get_physics_control().mass == 1696

ahead = carla.Transform(carla.Location(-45, 1.75))
cone = world.spawn_actor(library.find("static.prop.constructioncone"), ahead)
heard, sensors = {}, []
for name in ("imu", "gnss", "collision"):
    sensors.append(world.spawn_actor(library.find(f"sensor.other.{name}"), carla.Transform(), car))
    heard[name] = queue.Queue()
    sensors[-1].listen(heard[name].put)
for _ in range(100):
    frame = world.tick()
    assert heard["imu"].get(timeout=60).frame == heard["gnss"].get(timeout=60).frame == frame
assert heard["collision"].get(timeout=60).other_actor.id == cone.id

junction = world.get_map().get_waypoint(carla.Location(0, 1.75)).get_junction()
lights = world.get_traffic_lights_in_junction(junction.id)
(light,) = (light for light in lights if light.get_opendrive_id() == "100")
(stop,) = light.get_stop_waypoints()
assert stop.transform.location.distance(carla.Location(-14, 1.75)) < 0.1
assert len(light.get_group_traffic_lights()) == 4 and light.state == carla.TrafficLightState.Green
world.set_weather(carla.WeatherParameters.HardRainNight)
assert world.get_weather() == carla.WeatherParameters.HardRainNight

try:
    world.spawn_actor(library.find("sensor.camera.rgb"), carla.Transform(), car)
    sys.exit("a camera was spawned")
except RuntimeError as error:
    assert "not CARLA: it has no cameras" in str(error)
for sensor in sensors:
    sensor.stop()
    assert sensor.destroy()
os._exit(0)  # the library's threads may abort an interpreter that shuts down
