"""Walkers who stroll up and down the pavements.

They are steered from here, so that they follow the seed and need no navigation mesh, which a
world made from an OpenDRIVE file may lack.
"""

import math
from collections.abc import Iterator

import carla
import numpy as np

from carla_agent._core.arrays import Floats
from carla_agent._core.coordinates import mirrored
from carla_agent._core.observation import Kind
from carla_agent._road.network import Pose, RoadNetwork
from carla_agent._worlds.carla.bodies import to_transform
from carla_agent._worlds.carla.cast import Cast
from carla_agent._worlds.carla.optional import log

_SPEEDS_MPS = (1.0, 1.7)
_LIFT_M = 1.3  # a walker's origin is at the hips, and the pavement lies above the road
_SHORTEST_WALK_M = 6.0
_REACHED_M = 1.0
_PATIENCE_TICKS = 100  # with a lamp post in the way
_TRIES_EACH = 3


class Walkers:
    def __init__(
        self, cast: Cast, count: int, road: RoadNetwork, seed: int, ego: Pose, radius: float
    ) -> None:
        """They start on the pavements that come within `radius` [m] of the ego."""
        random = np.random.default_rng([seed, 1])
        self._walkers: list[_Walker] = []
        blueprints = cast.blueprints(Kind.WALKER) if count else []
        paths = [np.asarray(pavement.centre, float) for pavement in road.pavements if count]
        paths = [path for path in paths if np.hypot(*(path[:, :2] - ego[:2]).T).min() < radius]
        for path, index in _starts(paths, random, count * _TRIES_EACH) if blueprints else ():
            x, y, z = path[index]
            place = to_transform(Pose(x, y, z, 0.0), _LIFT_M)
            blueprint = blueprints[random.integers(len(blueprints))]
            if actor := cast.spawn(blueprint, "walker", [place]):
                self._walkers.append(_Walker(actor, path, index, random))
            if len(self._walkers) == count:
                break
        if len(self._walkers) < count:
            log.warning("Only %d of %d walkers could be placed.", len(self._walkers), count)

    def step(self, snapshot: carla.WorldSnapshot) -> None:
        for walker in self._walkers:
            if state := snapshot.find(walker.actor.id):
                walker.step(state.get_transform().location)


def _starts(
    paths: list[Floats], random: np.random.Generator, count: int
) -> Iterator[tuple[Floats, int]]:
    """Pavements' centre lines with one of their points each, the longer ones more often."""
    lengths = np.array([np.hypot(*np.diff(path[:, :2], axis=0).T).sum() for path in paths])
    lengths[lengths < _SHORTEST_WALK_M] = 0.0
    if lengths.any():
        for chosen in random.choice(len(paths), count, p=lengths / lengths.sum()):
            yield paths[chosen], int(random.integers(len(paths[chosen])))


class _Walker:
    def __init__(
        self, actor: carla.Walker, path: Floats, index: int, random: np.random.Generator
    ) -> None:
        self.actor, self._path, self._target = actor, path, index
        self._way = int(random.choice((-1, 1)))
        self._speed = random.uniform(*_SPEEDS_MPS)
        self._ticks = 0  # since it set out for its target

    def step(self, at: carla.Location) -> None:
        self._ticks += 1
        if self._ticks > _PATIENCE_TICKS:
            self._way = -self._way
        elif math.hypot(*self._to_target(at)) > _REACHED_M:
            return
        if not 0 <= self._target + self._way < len(self._path):
            self._way = -self._way
        self._target, self._ticks = self._target + self._way, 0
        dx, dy = self._to_target(at)
        distance = max(math.hypot(dx, dy), 1e-6)
        direction = carla.Vector3D(dx / distance, dy / distance, 0.0)
        self.actor.apply_control(carla.WalkerControl(direction, self._speed))

    def _to_target(self, at: carla.Location) -> tuple[float, float]:
        x, y = self._path[self._target, :2].tolist()
        return x - at.x, mirrored(y) - at.y
