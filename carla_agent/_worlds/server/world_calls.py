"""The procedures about the world as a whole. Each method has its name on the wire."""

import math

from carla_agent._core.coordinates import mirrored
from carla_agent._core.errors import InputError
from carla_agent._core.world_names import SERVER_MARK
from carla_agent._worlds.server import wire
from carla_agent._worlds.server.maps import UPLOADED
from carla_agent._worlds.server.simulation import EPISODE_STREAM, Simulation, WorldSettings
from carla_agent._worlds.server.wire import Placement, Record, RefusedError, lacking

_ROAD_LABEL, _CAR_LABEL, _ANY_LABEL = 1, 14, 255
_PARKED_SIZE_M = (4.6, 2.0, 1.5)
_CLEAR_NOON = (5.0, 0.0, 0.0, 10.0, -1.0, 45.0, 2.0, 0.75, 0.1, 0.0, 1.0, 0.03, 0.0331, 0.0)


class WorldCalls:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._weather: tuple[float, ...] = _CLEAR_NOON

    def version(self) -> str:
        return f"{self._simulation.quirks.version or self._simulation.release}-{SERVER_MARK}"

    def get_episode_info(self) -> Record:
        return [self._simulation.episode, [self._simulation.transport.token(EPISODE_STREAM)]]

    def get_sensor_token(self, stream: int) -> Record:
        if stream != EPISODE_STREAM:
            self._simulation.level.actors.find(stream)
        self._simulation.transport.expect_subscriber(stream)
        return [self._simulation.transport.token(stream)]

    def get_episode_settings(self) -> Record:
        return self._simulation.settings.record()

    def set_episode_settings(self, settings: Record) -> int:
        self._simulation.settings = WorldSettings.read(settings)
        return self._simulation.frame

    def tick_cue(self) -> int:
        return self._simulation.tick()

    def get_available_maps(self) -> list[str]:
        return [f"/Game/Carla/Maps/{name}" for name in self._simulation.maps.names()]

    def load_new_episode(self, name: str, reset_settings: bool, _layers: int) -> None:
        simulation = self._simulation
        try:
            simulation.load(simulation.maps.load(wire.text(name) or simulation.level.map.name))
        except InputError as error:
            raise RefusedError(str(error)) from None
        if reset_settings:
            simulation.settings = WorldSettings()

    def copy_opendrive_to_file(self, opendrive: str, _parameters: Record) -> None:
        self._simulation.maps.texts[UPLOADED] = wire.text(opendrive)

    def get_map_info(self) -> Record:
        map, spacing_m = self._simulation.level.map, self._simulation.quirks.spawn_point_spacing_m
        return [f"Carla/Maps/{map.name}", map.spawn_points(spacing_m)]

    def get_map_data(self) -> str:
        return self._simulation.level.map.opendrive

    def get_required_files(self, _folder: str) -> Record:
        return []

    def get_actor_definitions(self) -> Record:
        return self._simulation.library.definitions()

    def get_environment_objects(self, label: int) -> Record:
        """As in CARLA, a box is local to its tile, but its object's transform is not."""
        origin = self._simulation.quirks.tile_origin_m
        return [
            [wire.transform(place), _parked_box(place, origin), number, "Parked", _CAR_LABEL]
            for number, place in enumerate(self._scenery(label), 1)
        ]

    def get_all_level_BBs(self, label: int) -> Record:
        return [_parked_box(place, (0.0, 0.0)) for place in self._scenery(label)]

    def _scenery(self, label: int) -> list[Placement]:
        parked = self._simulation.quirks.scenery if label in (_CAR_LABEL, _ANY_LABEL) else ()
        return [wire.read_transform([[x, y, 0.0], [0.0, yaw_deg, 0.0]]) for x, y, yaw_deg in parked]

    def project_point(self, location: Record, direction: Record, distance: float) -> Record:
        start, (along_x, along_y, down) = Placement(*wire.read_vector(location)), direction
        if along_x or along_y or not down < 0:
            raise lacking("rays but those straight down")
        height = self._simulation.level.ground(start.x, start.y, start.z)
        if math.isnan(height) or start.z - height > distance:
            return [False, [[0.0, 0.0, 0.0], 0]]
        return [True, [wire.vector(start.x, start.y, height), _ROAD_LABEL]]

    # Nothing is drawn, so the weather is only kept, and there are no street lamps.

    def get_weather_parameters(self) -> Record:
        return self._weather

    def set_weather_parameters(self, weather: Record) -> None:
        self._weather = tuple(wire.number(new) for new, _ in zip(weather, _CLEAR_NOON, strict=True))

    def query_lights_state(self, _client: str) -> Record:
        return []

    def update_lights_state(self, *_: Record) -> None:
        pass

    update_day_night_cycle = draw_debug_shape = update_lights_state


def _parked_box(place: Placement, origin: tuple[float, float]) -> Record:
    centre = place.x - origin[0], place.y - mirrored(origin[1]), _PARKED_SIZE_M[2] / 2
    return wire.box(centre, _PARKED_SIZE_M, place.yaw)


class LightCalls:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    def set_traffic_light_state(self, actor_id: int, colour: int) -> None:
        level = self._simulation.level
        level.lights.colours[level.light(actor_id)] = range(wire.OFF + 2).index(colour)

    def set_traffic_light_green_time(self, actor_id: int, seconds: float) -> None:
        self._set_time(actor_id, wire.GREEN, seconds)

    def set_traffic_light_yellow_time(self, actor_id: int, seconds: float) -> None:
        self._set_time(actor_id, wire.YELLOW, seconds)

    def set_traffic_light_red_time(self, actor_id: int, seconds: float) -> None:
        self._set_time(actor_id, wire.RED, seconds)

    def get_group_traffic_lights(self, actor_id: int) -> Record:
        level = self._simulation.level
        return level.light_ids[level.lights.group(level.light(actor_id))].tolist()

    def reset_traffic_light_group(self, actor_id: int) -> None:
        self._simulation.level.lights.reset(self._simulation.level.light(actor_id))

    def reset_all_traffic_lights(self) -> None:
        self._simulation.level.lights.reset()

    def freeze_all_traffic_lights(self, is_frozen: bool) -> None:
        self._simulation.level.lights.is_frozen = bool(is_frozen)

    def freeze_traffic_light(self, _actor_id: int, is_frozen: bool) -> None:
        self.freeze_all_traffic_lights(is_frozen)  # as CARLA does

    def _set_time(self, actor_id: int, colour: int, seconds: float) -> None:
        level, seconds = self._simulation.level, min(seconds, 1e30)  # scenarios ask for 1e9 s
        if not seconds >= 0:
            raise RefusedError(f"A light's time must be 0 s or more, not {seconds}")
        level.lights.set_time(level.light(actor_id), colour, seconds)
