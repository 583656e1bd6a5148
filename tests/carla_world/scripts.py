"""`python -m tests.carla_world.scripts NAME PORT`: scripts as written for CARLA's `BasicAgent`.

Each has a process of its own, since the client library aborts one whose server has gone.
"""

import sys
from itertools import pairwise
from typing import NamedTuple

import carla
import pytest

from carla_agent import BasicAgent, InputError

LANE_Y = 1.75
LEFT, RIGHT, STRAIGHT, LANEFOLLOW, CHANGELANELEFT, CHANGELANERIGHT = range(1, 7)


class Sighting(NamedTuple):
    time: float
    x: float
    y: float
    speed: float


class Script:
    def __init__(self, port):
        self.world = carla.Client("127.0.0.1", port).get_world()
        self.world.apply_settings(carla.WorldSettings(True, False, 0.05))
        self.map = self.world.get_map()

    def spawn(self, x, y, yaw=0.0, name="vehicle.tesla.model3"):
        place = carla.Transform(carla.Location(x, y, 0.3), carla.Rotation(yaw=yaw))
        return self.world.spawn_actor(self.world.get_blueprint_library().find(name), place)

    def begin(self, x, y, yaw=0.0, **options):
        self.vehicle = self.spawn(x, y, yaw)
        self.agent = BasicAgent(self.vehicle, 30, options)
        return self.agent

    def waypoint(self, x, y):
        return self.map.get_waypoint(carla.Location(x, y))

    def trace(self, start, end):
        return self.agent.trace_route(self.waypoint(*start), self.waypoint(*end))

    def drive(self, until=lambda seen: False):
        """Until the agent is done, or `until`."""
        seen = []
        while not (self.agent.done() or (seen and until(seen[-1]))):
            self.world.tick()
            self.vehicle.apply_control(self.agent.run_step())
            at, speed = self.vehicle.get_location(), self.vehicle.get_velocity().length()
            seen.append(Sighting(0.05 * len(seen), at.x, at.y, speed))
            assert len(seen) < 2500, (seen[-1], self.agent.plan.decision.reason)
        return seen

    def is_at(self, x, y):
        return self.vehicle.get_location().distance(carla.Location(x, y)) < 3


def traced_plan(script):
    agent = script.begin(-65, LANE_Y)
    for end, turn in [((40, LANE_Y), STRAIGHT), ((-LANE_Y, 40), RIGHT), ((LANE_Y, -40), LEFT)]:
        plan = script.trace((-65, LANE_Y), end)
        places = [waypoint.transform.location for waypoint, _ in plan]
        assert {option for _, option in plan} == {LANEFOLLOW, turn}
        assert max(a.distance(b) for a, b in pairwise(places)) < 4.1
        assert places[-1].distance(carla.Location(*end)) < 0.1
    agent.set_global_plan(plan)  # before the first tick
    script.drive()
    assert script.is_at(LANE_Y, -40)
    agent.set_global_plan(plan)
    assert agent.done()


def queued_plans(script):
    """The first starts ahead of the car, and there is a gap before the second."""
    agent = script.begin(-65, LANE_Y)
    script.world.tick()
    agent.set_global_plan(script.trace((-45, LANE_Y), (-25, LANE_Y)))
    script.drive(lambda seen: seen.x > -50)
    agent.set_global_plan(script.trace((-LANE_Y, 20), (-LANE_Y, 35)), clean_queue=False)
    agent.set_destination(carla.Location(-LANE_Y, 55), clean_queue=False)
    seen = script.drive()
    assert script.is_at(-LANE_Y, 55) and min(s.speed for s in seen if s.y < 45) > 2


def plan_that_goes_on(script):
    agent = script.begin(10, LANE_Y)
    agent.set_global_plan(script.trace((10, LANE_Y), (40, LANE_Y)), stop_waypoint_creation=False)
    seen = script.drive(lambda seen: seen.x > 120)
    assert not agent.done() and min(s.speed for s in seen if s.x > 40) > 6
    agent.set_global_plan([])
    assert agent.done() and agent.run_step().brake == 1


def lane_changes(script):
    agent = script.begin(10, 3 * LANE_Y)
    assert CHANGELANELEFT in {option for _, option in script.trace((10, 3 * LANE_Y), (99, LANE_Y))}
    agent.set_destination(carla.Location(900, 3 * LANE_Y))
    script.drive(lambda seen: seen.x > 60)
    agent.lane_change("right")  # there is no such lane
    assert script.drive(lambda seen: seen.x > 80)[-1].y == pytest.approx(3 * LANE_Y, abs=0.1)
    agent.lane_change("left")
    seen = script.drive()
    assert seen[-1].y == pytest.approx(LANE_Y, abs=0.5)
    assert seen[-1].time < 5 and seen[-1].speed > 7
    agent.lane_change("right", same_lane_time=4, other_lane_time=12)
    seen = script.drive()
    assert max(s.y for s in seen if s.time < 3.8) < LANE_Y + 0.5
    assert min(s.y for s in seen if s.time > 9) > 3 * LANE_Y - 0.5
    assert seen[-1].time == pytest.approx(18, abs=1) and min(s.speed for s in seen) > 7


def offsets(script):
    agent = script.begin(10, LANE_Y, offset=0.6)
    agent.set_destination(carla.Location(900, LANE_Y))
    assert script.drive(lambda seen: seen.x > 70)[-1].y == pytest.approx(LANE_Y + 0.6, abs=0.1)
    for asked, kept in [(-0.9, -0.9), (5.0, 1.45), (0.0, 0.0)]:
        agent.set_offset(asked)
        assert script.drive(lambda seen: seen.time > 8)[-1].y == pytest.approx(
            LANE_Y + kept, abs=0.1
        )


def _slowest_at_the_junction(script, agent):
    agent.set_destination(carla.Location(LANE_Y, -40))
    return min(seen.speed for seen in script.drive() if 0 < seen.y < 25 and seen.time > 2)


def ignoring_lights(script):
    """The light from the south is red for the first 15 s."""
    agent = script.begin(LANE_Y, 55, -90, ignore_traffic_lights=True)
    assert _slowest_at_the_junction(script, agent) > 5


def ignoring_stop_signs(script):
    for ignores in (True, False):
        agent = script.begin(LANE_Y, 55, -90)
        agent.ignore_stop_signs(ignores)
        slowest = _slowest_at_the_junction(script, agent)
        assert slowest > 3 if ignores else slowest < 0.1
        script.vehicle.destroy()


def ignoring_vehicles(script):
    parked = script.spawn(-35, LANE_Y)
    for ignores in (False, True):
        agent = script.begin(-65, LANE_Y)
        agent.ignore_vehicles(ignores)
        agent.set_destination(carla.Location(-20, LANE_Y))
        seen = script.drive(lambda seen: seen.x > -38)
        is_hit = parked.get_location().x > -34.5
        assert is_hit == ignores == (seen[-1].y > LANE_Y - 0.5)
        script.vehicle.destroy()


def emergency_stop_and_bad_input(script):
    agent = script.begin(-65, LANE_Y, max_brake=0.8)
    control = carla.VehicleControl(throttle=1, steer=0.25, hand_brake=True)
    assert agent.add_emergency_stop(control) is control and not control.hand_brake
    assert (control.throttle, control.steer, control.brake) == pytest.approx((0, 0.25, 0.8))
    script.world.tick()
    far_off = carla.Transform(carla.Location(500, 500))
    for call, words in [
        (lambda: agent.lane_change("up"), '"left" or "right"'),
        (lambda: agent.lane_change("left", -1), "from 0"),
        (lambda: agent.set_offset(float("nan")), "finite"),
        (lambda: agent.set_global_plan([1, 2]), "pairs"),
        (lambda: agent.set_global_plan([(far_off, LANEFOLLOW)]), "off the road"),
        (lambda: BasicAgent(script.vehicle, opt_dict={"max_brake": 2}), "from 0 to 1"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
    assert agent.done()


if __name__ == "__main__":
    globals()[sys.argv[1]](Script(int(sys.argv[2])))
