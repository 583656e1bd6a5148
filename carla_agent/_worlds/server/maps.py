"""The maps that a client may load."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from carla_agent._io.maps import installed_towns, is_map_file, level_name, map_file
from carla_agent._io.opendrive import from_text, opendrive_text
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.server import wire
from carla_agent._worlds.server.wire import Placement, Record, RefusedError

UPLOADED = "OpenDriveMap"  # the level that `generate_opendrive_world` loads

_MOST_SPAWN_POINTS = 2000
_FROM_LANE_ENDS_M, _SPAWN_HEIGHT_M = 8.0, 0.3


@dataclass(frozen=True, eq=False)
class Map:
    name: str
    opendrive: str  # as clients get it
    road: RoadNetwork  # as the server has it

    def spawn_points(self, spacing_m: float | None) -> Record:
        road = self.road
        places = [
            (index, position)
            for index, lanelet in enumerate(road.lanelets)
            if spacing_m and lanelet.junction < 0
            for position in np.arange(0, road.length(index) - 2 * _FROM_LANE_ENDS_M, spacing_m)
        ]
        chosen = places[:: len(places) // _MOST_SPAWN_POINTS + 1]
        poses = (road.pose(index, position + _FROM_LANE_ENDS_M) for index, position in chosen)
        return [wire.transform(Placement(x, y, z + _SPAWN_HEIGHT_M, yaw)) for x, y, z, yaw in poses]


class Maps:
    """OpenDRIVE texts by name, and with `towns` also those of CARLA's that are installed."""

    def __init__(self, texts: Mapping[str, str], towns: bool = False) -> None:
        self.texts, self._has_towns = dict(texts), towns

    @classmethod
    def beginning_with(cls, wanted: str) -> tuple["Maps", str]:
        """The towns and that map, and its name among them. Raises InputError."""
        path = map_file(wanted)
        if not is_map_file(wanted) and path != Path(wanted).expanduser():
            return cls({}, towns=True), wanted
        text = opendrive_text(path)
        _road(text, path.stem, str(path))
        return cls({path.stem: text}, towns=True), path.stem

    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.texts, *(installed_towns() if self._has_towns else ())]))

    def load(self, wanted: str) -> Map:
        """Raises InputError if it cannot be read. A client names a level, and never a file."""
        name = wanted if wanted in self.texts else level_name(wanted)
        if name in self.texts:
            return Map(name, self.texts[name], _road(self.texts[name], name, f"the map {name}"))
        if name.removesuffix("_Opt") not in self.names():
            raise RefusedError(
                f"map not found: carla_agent's server has {', '.join(self.names())}. "
                "`python -m carla_agent towns` gets CARLA's towns."
            )
        text = self.texts.get(town := name.removesuffix("_Opt"))
        text = text or opendrive_text(map_file(town))
        return Map(name, text, _road(text, name, f"the map {name}"))


@functools.lru_cache(maxsize=2)  # the evaluator loads its town again for each route
def _road(text: str, name: str, source: str) -> RoadNetwork:
    return from_text(text, name, source)
