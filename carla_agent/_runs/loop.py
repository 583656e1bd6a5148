"""The closed loop: a world, the agent and the referee, tick by tick."""

from collections.abc import Iterator, Sequence

from carla_agent._core.settings.drive import Settings
from carla_agent._evaluation.referee.referee import Referee
from carla_agent._io.run_folder.frame import Frame
from carla_agent._navigation.route import Route
from carla_agent._prediction.predictor import Predictor
from carla_agent._runs.drivers import make_driver
from carla_agent._runs.plug_in import PlugIn
from carla_agent._tracking.planner import Planner
from carla_agent._worlds.protocol import Scene, World


class ClosedLoop:
    """Making one starts the world and compiles the agent. Iterate over it, once, to drive."""

    def __init__(
        self,
        world: World,
        route: Route,
        scene: Scene,
        settings: Settings,
        *,
        predictor: Predictor | None = None,
        planner: Planner | None = None,
        plug_ins: Sequence[PlugIn] = (),
    ) -> None:
        self._world = world
        self._first = world.start(scene)
        road, vehicle = world.road, world.vehicle
        self.agent = make_driver(
            road, vehicle, route, settings, plug_ins, predictor=predictor, planner=planner
        )
        self.agent.warm_up(self._first.observation)
        self.referee = Referee(road, route, vehicle, settings.run)
        self.referee.watch(self._first.truth, self._first.contacts)  # it loads its kernels, too

    def __iter__(self) -> Iterator[Frame]:
        """A frame a tick, until the referee has an outcome."""
        snapshot, agent, referee = self._first, self.agent, self.referee
        while True:
            command = agent.step(snapshot.observation)
            assert agent.plan is not None
            yield Frame(snapshot.truth, command, agent.plan, referee.progress, referee.infractions)
            if referee.outcome:
                return
            snapshot = self._world.step(command)
            referee.watch(snapshot.truth, snapshot.contacts)
