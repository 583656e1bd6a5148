"""The reverse gear and emergency vehicles, through the real client library."""

import numpy as np
import pytest

from carla_agent import Agent, Command, Kind
from carla_agent._worlds.server.wire import RefusedError
from tests.carla_world.rig import LANE_Y, Drive, serving
from tests.carla_world.test_own_script import SPAWNED, python
from tests.carla_world.test_seeing import CAR, SHORT, sightings

POLICE, ASKING = "vehicle.dodge.charger_police_2020", "get_vehicle_light_state"
LOW_BEAM, SPECIAL_1, SPECIAL_2 = 2, 512, 1024

BACKS_UP = f"""{SPAWNED}
from carla_agent import Agent, Command
Agent.step = lambda self, observation: Command(0.4, reverse=True)
agent = BasicAgent(vehicle)
agent.set_destination(carla.Location(-25, 1.75))
for _ in range(50):
    world.tick()
    vehicle.apply_control(agent.run_step())
assert vehicle.get_location().x < -66 and vehicle.get_control().reverse
"""

AS_SCENARIO_RUNNER = f"""{SPAWNED}
from carla_agent import Kind
from carla_agent._core.settings.carla import CarlaSettings
from carla_agent._worlds.carla.driver import Driver

lights = carla.VehicleLightState
vehicles = world.get_blueprint_library().filter("vehicle.*")
drawn = vehicles.filter_by_attribute("special_type", "emergency")
others = [
    world.spawn_actor(blueprint, carla.Transform(carla.Location(-50 + 12 * n, -1.75, 0.3)))
    for n, blueprint in enumerate(drawn)
]
world.tick()
driver = Driver(vehicle, CarlaSettings())

def kinds():
    for _ in range(6):
        world.tick()
        snapshot = world.get_snapshot()
        seen = driver.observe(snapshot, snapshot.timestamp.elapsed_seconds)
    return list(seen.road_users["kind"])

assert sorted(kinds()) == [Kind.CAR] * 2 + [Kind.TRUCK] * 2
for other in others:
    other.set_light_state(lights(lights.Special1 | lights.Special2))
assert kinds() == [Kind.EMERGENCY] * 4
"""


@pytest.mark.parametrize("script", [BACKS_UP, AS_SCENARIO_RUNNER], ids=["reverse", "lights"])
def test_a_script_of_ones_own(script):
    with serving(kind=None) as server:
        done = python("-c", script, server.port)
    assert done.returncode == 0, done.stderr


def test_the_car_backs_up_and_then_drives_on(tmp_path, monkeypatch):
    def step(self, observation):
        command = usual(self, observation)
        if observation.time < 3.5:
            return Command(0.4, reverse=True) if observation.time < 2.5 else Command(brake=1.0)
        return command

    usual = Agent.step
    monkeypatch.setattr(Agent, "step", step)
    with serving(kind=None) as server:
        drive = Drive(server, tmp_path, start=(-50.0, LANE_Y), end=(-20.0, LANE_Y))
    assert drive.is_clean and min(seen.x for seen in drive.seen) < -52
    assert min(frame.truth.ego.speed for frame in drive.frames) < -1


@pytest.mark.parametrize("flags", [SPECIAL_1, SPECIAL_2 | LOW_BEAM])
def test_it_is_an_emergency_vehicle_while_its_lights_flash(tmp_path, flags):
    with serving(kind=None) as server:
        police = server.add(POLICE, -30.0, -LANE_Y)

        def switch(ego):
            police.light_flags = flags if -55 < server.place(ego).real < -40 else LOW_BEAM

        drive = Drive(server, tmp_path, switch, **SHORT)
    kinds = sightings(drive, police)["kind"]
    assert [kinds[0], *kinds[1:][np.diff(kinds) != 0]] == [Kind.CAR, Kind.EMERGENCY, Kind.CAR]
    assert server.calls[ASKING] < len(drive.frames) / 4


def test_no_other_vehicle_and_none_out_of_range_is_asked_about(tmp_path):
    with serving(kind=None) as server:
        usual, far = server.add(CAR, -30.0, -LANE_Y), server.add(POLICE, 150.0, -LANE_Y)
        usual.light_flags = far.light_flags = SPECIAL_1
        drive = Drive(server, tmp_path, **SHORT)
    assert set(sightings(drive, usual)["kind"]) == {Kind.CAR} and not server.calls[ASKING]


def test_the_lights_are_off_if_the_server_does_not_tell(tmp_path):
    def refuse():
        raise RefusedError("no such call")

    with serving(kind=None) as server:
        police, server.before[ASKING] = server.add(POLICE, -30.0, -LANE_Y), refuse
        police.light_flags = SPECIAL_1
        drive = Drive(server, tmp_path, **SHORT)
    assert drive.is_clean and set(sightings(drive, police)["kind"]) == {Kind.CAR}


def test_a_routes_emergency_vehicle_has_its_lights_on(tmp_path):
    actor = {"kind": "emergency", "path": [[-20, -LANE_Y], [-60, -LANE_Y]], "speed": 5}
    with serving(kind=None) as server:
        drive = Drive(server, tmp_path, actors=[actor], **SHORT)
    users = np.concatenate([frame.truth.road_users for frame in drive.frames])
    assert drive.is_clean and set(users["kind"]) == {Kind.EMERGENCY}
    assert ",emergency," in (tmp_path / "run" / "trace.csv").read_text()
