"""Drives on a CARLA server, from connecting to cleaning up."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import carla

from carla_agent._core.observation import Command, Vehicle
from carla_agent._core.settings.carla import CarlaSettings
from carla_agent._road.network import Place, RoadNetwork
from carla_agent._worlds.carla.cast import Cast
from carla_agent._worlds.carla.connection import connect, opendrive_of, world_with_map
from carla_agent._worlds.carla.direct_line import DirectLine
from carla_agent._worlds.carla.ego import settle, spawn_ego
from carla_agent._worlds.carla.large_maps import keep_awake, surroundings
from carla_agent._worlds.carla.optional import is_time_out, log, optional
from carla_agent._worlds.carla.perception import Perception
from carla_agent._worlds.carla.puppets import Puppets
from carla_agent._worlds.carla.road import read_road
from carla_agent._worlds.carla.sensors import ChaseCamera, Collisions, Picture, Spectator
from carla_agent._worlds.carla.traffic import Traffic
from carla_agent._worlds.carla.vehicle import measure, to_control
from carla_agent._worlds.carla.walkers import Walkers
from carla_agent._worlds.protocol import TICK_S, Scene, Snapshot
from carla_agent._worlds.scripted_lights import ScriptedLights

_SUBSTEP_S, _MOST_SUBSTEPS = 0.01, 10  # CARLA's defaults; together they must cover a tick
_LAST_CALL_S = 3.0


class Session:
    """`CarlaWorld` calls these methods, in this order, from another process.

    With each change to the server, `note_undo` gets the procedure and the arguments that undo it.
    """

    def __init__(self, note_undo: Callable[..., None]) -> None:
        self._note_undo = note_undo
        self._client: carla.Client | None = None
        self._found: carla.WorldSettings | None = None  # set before the first change to the server
        self._cast: Cast | None = None
        self._traffic: Traffic | None = None
        self._spectator: Spectator | None = None
        self._camera: ChaseCamera | None = None
        self._frame: int | None = None
        self._ticks = 0
        self._shares_the_clock = False

    def connect(self, host: str, port: int, wanted: str | Path, settings: CarlaSettings) -> str:
        """Returns the server's version."""
        self._settings, self._wanted, self._opendrive = settings, wanted, opendrive_of(wanted)
        self._client = connect(host, port, settings)
        self._line = DirectLine(host, port, settings.load_timeout_s)
        self._allow(settings.load_timeout_s)  # joining a world fetches files of its map
        self._world = self._client.get_world()
        return str(self._client.get_server_version())

    def load(self) -> RoadNetwork:
        """Get the map onto the server, and take over its clock."""
        assert self._client is not None
        self._found = self._world.get_settings()
        with suppress(RuntimeError):
            self._note_undo("set_episode_settings", self._line.call("get_episode_settings"))
        if self._found.synchronous_mode:
            log.warning(
                "The server is already synchronous, as a client that crashed leaves it. "
                "The drive goes ahead, and leaves it so."
            )
        self._world = world_with_map(self._client, self._world, str(self._wanted), self._opendrive)
        self._map = self._world.get_map()
        self._go_synchronous()
        self._world.tick()  # a client that joins a synchronous world sees no actors until then
        self._lights = read_road(self._world, self._map, self._settings)
        self._surroundings = surroundings(self._lights.road, self._settings.sensor_range_m)
        if self._surroundings < math.inf:  # any tick may wait for a tile, so time stays allowed
            settings = self._world.get_settings()
            keep_awake(settings, self._surroundings)
            self._world.apply_settings(settings)
        else:
            self._allow(self._settings.timeout_s)
        if self._opendrive is not None:
            self._lights.road.name = Path(self._wanted).stem
        return self._lights.road

    def start(self, scene: Scene) -> tuple[Vehicle, Snapshot]:
        road, settings = self._lights.road, self._settings
        start = road.pose(scene.lanelet, scene.position)
        self._scripted_lights = ScriptedLights(scene.lights, road)
        if self._cast is not None:
            self._clear_the_scene()
            with optional("The lights do not start their cycle anew"):
                self._world.reset_all_traffic_lights()
        self._camera, self._frame, self._ticks = None, None, 0
        self._cast = cast = _NotedCast(self._world, self._note_undo)
        if scene.traffic and not self._traffic:
            self._traffic = Traffic(self._client, self._line, settings)
            self._note_undo("destroy_traffic_manager", settings.traffic_manager_port)
        if self._traffic:
            self._traffic.seed(scene.seed)
        self._ego = spawn_ego(cast, road, Place(scene.lanelet, scene.position), settings)
        if self._surroundings < math.inf:
            self._world.tick()  # the tiles around the ego load, for the others to stand on
        self._perception = Perception(
            self._world, self._lights, self._ego, settings.sensor_range_m, self._line
        )
        self._collisions = Collisions(cast, self._ego)
        self._puppets = Puppets(cast, scene.actors, road)
        if self._traffic:
            keep_clear = [start[:2], *(actor.path[0] for actor in scene.actors)]
            self._traffic.spawn(
                cast, scene.traffic, self._map, road, keep_clear, self._surroundings
            )
        self._walkers = Walkers(cast, scene.walkers, road, scene.seed, start, self._surroundings)
        settle(self._ego, self._perception, start.z, self._tick)
        if self._traffic:
            self._traffic.set_off()
        if settings.follow_with_spectator:
            self._note_spectator()
            self._spectator = Spectator(self._world, self._perception.ego_body)
        self._collisions.since_last_asked()  # those of the landing
        return measure(self._ego, self._perception.ego_body), self._advance()

    def add_camera(self, width: int, height: int) -> None:
        assert self._cast is not None
        self._camera = ChaseCamera(self._cast, self._ego, self._perception.ego_body, width, height)

    def step(self, command: Command) -> tuple[Snapshot, Picture | None]:
        self._ego.apply_control(to_control(command))
        self._puppets.step(self._seen.ego)
        self._ticks += 1
        return self._advance(), self._camera.new_picture() if self._camera else None

    def answers(self) -> bool:
        """Whether the server is still there."""
        if self._client is None:
            return False
        self._client.set_timeout(min(self._settings.timeout_s, _LAST_CALL_S))
        try:
            self._client.get_server_version()
        except RuntimeError:
            self._client = None
            return False
        self._client.set_timeout(self._timeout_s)
        return True

    def close(self) -> bool:
        """Undo each change, whichever others fail. False if the server does not answer."""
        if self._found is None or not self.answers():
            return self._found is None
        assert self._client is not None
        self._clear_the_scene()
        with optional("The server may be left synchronous; restart it"):
            self._client.get_world().apply_settings(self._found)  # a map may have been loaded since
        if self._traffic:
            with optional("The Traffic Manager did not shut down"):
                self._traffic.shut_down()
        return self.answers()

    def _clear_the_scene(self) -> None:
        if self._traffic:
            self._traffic.release()
        if self._spectator:
            with optional("The spectator stays where the drive ended"):
                self._spectator.put_back()
        if self._cast:
            with optional("A scripted light keeps its colour for a while"):
                self._lights.release()
            with optional("Actors of this drive may be left on the server"):
                self._cast.dismiss()
                self._world.tick()

    def _note_spectator(self) -> None:
        with suppress(RuntimeError):
            spectator = self._world.get_spectator()
            at, turn = (found := spectator.get_transform()).location, found.rotation
            place = [at.x, at.y, at.z], [turn.pitch, turn.yaw, turn.roll]
            self._note_undo("set_actor_transform", spectator.id, place)

    def _allow(self, timeout_s: float) -> None:
        assert self._client is not None
        self._timeout_s = timeout_s
        self._client.set_timeout(timeout_s)

    def _go_synchronous(self) -> None:
        settings = self._world.get_settings()
        settings.synchronous_mode, settings.fixed_delta_seconds = True, TICK_S
        if settings.max_substep_delta_time * settings.max_substeps < TICK_S:
            settings.max_substep_delta_time, settings.max_substeps = _SUBSTEP_S, _MOST_SUBSTEPS
        self._world.apply_settings(settings)

    def _tick(self) -> carla.WorldSnapshot:
        self._world.tick()
        snapshot = self._world.get_snapshot()
        if self._frame is not None and snapshot.frame > self._frame + 1:
            if not self._shares_the_clock:
                log.warning(
                    "Another client ticks this server too, which spoils the drive's timing."
                )
            self._shares_the_clock = True
        self._frame = snapshot.frame
        return snapshot

    def _advance(self) -> Snapshot:
        snapshot = self._tick()
        self._seen = seen = self._perception.observe(snapshot, round(self._ticks * TICK_S, 9))
        wanted = self._scripted_lights.shown(seen.lights, seen.time, seen.ego)
        if wanted is not seen.lights:
            self._seen = replace(seen, lights=self._lights.show(wanted, seen.lights))
        self._walkers.step(snapshot)
        if self._traffic:
            self._traffic.keep_around(self._seen.ego, snapshot)
        if self._spectator:
            self._spectator.follow(self._seen.ego)
        return Snapshot(self._seen, self._seen, self._collisions.since_last_asked())


class _NotedCast(Cast):
    def __init__(self, world: carla.World, note_undo: Callable[..., None]) -> None:
        super().__init__(world)
        self._note_undo = note_undo

    def spawn(
        self, blueprint: carla.ActorBlueprint, role: str, places: Iterable[carla.Transform]
    ) -> carla.Actor | None:
        with self._noting(blueprint):
            return super().spawn(blueprint, role, places)

    def attach(
        self, blueprint: carla.ActorBlueprint, place: carla.Transform, parent: carla.Actor
    ) -> carla.Sensor:
        with self._noting(blueprint):
            return super().attach(blueprint, place, parent)

    @contextmanager
    def _noting(self, blueprint: carla.ActorBlueprint) -> Iterator[None]:
        before = len(self._actors)
        try:
            yield
        except RuntimeError as error:
            if is_time_out(error):  # its id never comes
                log.warning(
                    "The server may yet spawn a %s, which this drive cannot remove. To be rid of "
                    "it, restart the server.",
                    blueprint.id,
                )
            raise
        for actor in self._actors[before:]:
            self._note_undo("destroy_actor", actor.id)
