"""Short scripted drives in memory: titled data in, the outcome and every frame out.

    result = play(Scenario("a leader stops dead", road, start=(0, 5), end=(0, 150), actors=(
        actor("car", [(40, 0), (200, 0)], speed=[(0, 8), (6, 8), (7, 0)]),
    )))
    assert result.clean, result

Coordinates are the inner ones: right-handed, as the road's.
"""

from dataclasses import dataclass, field

import numpy as np

from carla_agent._core import comfort
from carla_agent._core.observation import Kind
from carla_agent._core.script import ScriptedActor
from carla_agent._io.settings_file import load_settings
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._road.network import Place, RoadNetwork
from carla_agent._runs.loop import ClosedLoop
from carla_agent._worlds.embedded.world import EmbeddedWorld
from carla_agent._worlds.protocol import TICK_S, Scene


@dataclass(frozen=True)
class Scenario:
    title: str
    road: RoadNetwork
    start: tuple[int, float]  # (lanelet, position [m]); the ego stands there
    end: tuple[int, float]
    via: tuple[tuple[int, float], ...] = ()
    actors: tuple[ScriptedActor, ...] = ()
    traffic: int = 0
    walkers: int = 0
    seed: int = 0
    settings: tuple[str, ...] = ()  # as for --set
    time_limit_s: float = 120.0

    def __str__(self):
        """So that `ids=str` names a parametrised test."""
        return self.title


@dataclass(frozen=True)
class Result:
    outcome: str
    infractions: tuple
    frames: list = field(repr=False)

    @property
    def clean(self):
        return self.outcome == "arrived" and not self.infractions

    @property
    def collisions(self):
        return [infraction for infraction in self.infractions if infraction.kind == "collision"]

    @property
    def plans(self):
        """One a cycle."""
        return list(dict.fromkeys(frame.plan for frame in self.frames))

    @property
    def fallbacks(self):
        return [(plan.time, plan.status) for plan in self.plans if plan.status != "ok"]

    @property
    def comfortable_share(self):
        motion = comfort.motion(self.ego("speed"), self.ego("yaw"), TICK_S)
        return comfort.comfortable(motion).mean()

    def ego(self, name):
        """A field of the ego's true state, at each tick."""
        return np.array([getattr(frame.truth.ego, name) for frame in self.frames])

    def story(self):
        """A line a cycle, for finding out why a test fails."""
        starts = {frame.plan: frame.truth.ego for frame in reversed(self.frames)}
        return "\n".join(
            f"{plan.time:6.2f} s  ({ego.x:7.2f}, {ego.y:7.2f})  {ego.speed:5.2f} m/s  "
            f"{plan.status}: {plan.decision.reason}"
            for plan, ego in reversed(starts.items())
        )


def actor(kind, path, speed=0.0, start_within=None):
    """A scripted road user, as in a route file. `speed` is one number or (seconds, m/s) pairs."""
    pairs = [(0.0, speed)] if np.isscalar(speed) else speed
    path, pairs = (tuple((float(a), float(b)) for a, b in rows) for rows in (path, pairs))
    return ScriptedActor(Kind[kind.upper()], path, pairs, start_within)


def play(scenario, **plug_ins):
    """Drive in the embedded world. `plug_ins` are a `predictor` or a `planner`."""
    limit = f"run.time_limit_s={scenario.time_limit_s}"
    settings = load_settings(None, [limit, *scenario.settings])
    places = [Place(*place) for place in (scenario.start, *scenario.via, scenario.end)]
    route = RoutePlanner(scenario.road).plan(places)
    others = scenario.traffic, scenario.walkers, scenario.actors
    scene = Scene(route.lanelets[0], route.start, scenario.seed, *others)
    world = EmbeddedWorld(scenario.road, settings.embedded)
    loop = ClosedLoop(world, route, scene, settings, **plug_ins)
    frames = list(loop)
    return Result(loop.referee.outcome, loop.referee.infractions, frames)
