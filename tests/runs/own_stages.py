"""Agents, predictors and planners that work, and that fail in each way. Drives name them."""

import functools
import math
import os
import sys

from carla_agent import Agent, Command, Predictor, WorldError, load_settings
from examples.own_stages import FollowTheReference, GrowingBoxes


class Creeper:
    def step(self, observation):
        observation.road_users["x"], observation.lights[:] = 0.0, 0
        return [0.3, 0.0, 0.0]


class Slow(Agent):
    def __init__(self, *parts, **stages):
        super().__init__(*parts, **stages)
        self.speed_cap = 3.0


def made_by_a_function(settings):
    assert settings.cycle.step_s == 0.2
    return GrowingBoxes()


class Raising(GrowingBoxes, FollowTheReference):
    """As any stage, once the car moves."""

    def fail(self, time):
        if time > 0.5:
            raise ValueError("no\nluck")

    def step(self, observation):
        return self.fail(observation.time) or Command(0.5)

    def predict(self, observation):
        return self.fail(observation.time) or super().predict(observation)

    def plan(self, start, *rest):
        return self.fail(start.time) or super().plan(start, *rest)


class Exiting(Raising):
    def fail(self, time):
        sys.exit(0)


class Unmakeable(Raising):
    def __init__(self):
        raise WorldError("no weights")


class NotANumber(GrowingBoxes, FollowTheReference):
    def step(self, observation):
        return Command(steer=math.nan)

    def predict(self, observation):
        result = super().predict(observation)
        result.boxes["x"] = math.nan
        return result

    def plan(self, *given):
        result = super().plan(*given)
        result["speed"][3] = math.nan
        return result


class Fussy(Creeper):
    """It fails by the route's length: with an exception, or with its whole process."""

    def __init__(self, route):
        self._length = round(route.length)

    def step(self, observation):
        if self._length == 20:
            os._exit(3)
        return super().step(observation) if self._length == 30 else 1 / 0


class Demanding(Creeper):
    def __init__(self, weights):
        self.weights = weights


class Network:
    """Like the base class of a torch model."""

    def __init__(self, *args, **kwargs):
        assert not args and not kwargs


class Typed(GrowingBoxes, Predictor):
    pass


class Learnt(Network, GrowingBoxes):
    pass


class Tuned(GrowingBoxes):
    def __init__(self, gain=0.3, *args, settings, **kwargs):
        assert gain == 0.3 and settings.cycle.step_s and not args and not kwargs


class ByPlace(Agent):
    def __init__(self, *args):
        super().__init__(*args)


every_second = functools.partial(Agent, settings=load_settings(None, ["cycle.replan_s=1"]))
AN_OBJECT = Creeper()
