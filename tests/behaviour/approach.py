"""A point mass that follows a route and brakes for closed lines, to test the rules alone."""

import math

from carla_agent import load_settings
from carla_agent._behaviour.behaviour import Behaviour
from carla_agent._behaviour.rules.causes import Cause
from carla_agent._behaviour.scene.scene import Wishes
from carla_agent._core.observation import EgoState, Vehicle
from carla_agent._core.records import table
from carla_agent._core.settings.drive import Settings
from carla_agent._navigation.navigator import Navigator
from carla_agent._navigation.route import Route
from carla_agent._prediction.predictor import ConstantVelocity
from carla_agent._reach.problem import ClosedLine
from tests.scenes import observe

CYCLE_S = 0.3
HALF_LENGTH = Vehicle().length / 2


class Approach:
    """`front` is the position of the car's front, counted along the route from its start."""

    def __init__(self, road, names, front, speed, *settings):
        self.road, self.front, self.speed, self.time = road, front, speed, 0.0
        self.starts, length = {}, 0.0
        for name in names:
            self.starts[road[name]], length = length, length + road.length(road[name])
        self.navigator = Navigator(road, Route(tuple(self.starts), 0.0, 10.0, length))
        self.behaviour = Behaviour(road, Vehicle(), load_settings(None, settings))
        self.predictor = ConstantVelocity(road, Settings().prediction, 0.2, 15)

    def holds(self, users=(), lights=None):
        centre = self.front - HALF_LENGTH
        lanelet = max(
            (key for key in self.starts if self.starts[key] <= centre), key=self.starts.get
        )
        pose = self.road.pose(lanelet, centre - self.starts[lanelet])
        ego = EgoState(pose.x, pose.y, pose.yaw, self.speed)
        seen = observe(self.road, users, time=self.time, ego=ego, lights=lights)
        guidance, predicted = self.navigator.update(ego), self.predictor.predict(seen)
        scene = self.behaviour.read(seen, guidance, predicted, Wishes())
        constraints = self.behaviour.apply_rules(scene)
        self.behaviour.arbiter.choose(scene, constraints)  # it counts the wait
        return table(ClosedLine, constraints.lines)

    def causes(self, users=(), lights=None):
        return [Cause(cause) for cause in self.holds(users, lights)["cause"]]

    def drive(self, seconds, users=lambda time: (), lights=lambda time: None):
        """Returns (time, front, speed, whether held) for each cycle."""
        log, top = [], max(self.speed, 8.0)
        for _ in range(round(seconds / CYCLE_S)):
            holds = self.holds(users(self.time), lights(self.time))
            lines = [self.starts[hold["lanelet"]] + hold["position"] for hold in holds]
            log.append((self.time, self.front, self.speed, bool(lines)))
            for _ in range(6):
                room = max(min(lines, default=math.inf) - 1.0 - self.front, 0.0)
                wanted = min(math.sqrt(2 * 2.5 * room), top, self.speed + 1.0 * CYCLE_S / 6)
                self.speed = max(wanted, self.speed - 6.0 * CYCLE_S / 6)
                self.front += self.speed * CYCLE_S / 6
            self.time += CYCLE_S
        return log
