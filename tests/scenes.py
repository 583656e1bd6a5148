"""Observations on the roads of `tests.roads`."""

import math

import numpy as np

from carla_agent._core.observation import ROAD_USER, EgoState, Kind, Light, Observation

_SIZES = {Kind.TRUCK: (8.5, 2.6), Kind.WALKER: (0.5, 0.5), Kind.BICYCLE: (1.8, 0.6)}


def user(road, name, position, speed, *, offset=0.0, turned=0.0, kind=Kind.CAR, id=1):
    """A row of ROAD_USER, with its centre at `position` on the lanelet of that name."""
    x, y, z, yaw = road.pose(road[name], position, offset)
    yaw += turned
    velocity = speed * math.cos(yaw), speed * math.sin(yaw)
    return (id, kind, x, y, z, yaw, *velocity, *_SIZES.get(kind, (4.8, 2.0)))


def observe(road, users=(), *, time=0.0, ego=None, lights=None):
    """`lights` maps a lanelet's name to the colour of its light; the others are off."""
    colours = {road[name]: colour for name, colour in (lights or {}).items()}
    states = [colours.get(line.lanelet, Light.OFF) for line in road.stop_lines]
    ego = ego or EgoState(0.0, 0.0, 0.0, 0.0)
    return Observation(time, ego, np.array(list(users), ROAD_USER), np.array(states, np.int8))
