"""OpenDRIVE maps as road networks.

The files are read here and not by `carla.Map`, which is missing on some platforms and crashes the
process on many damaged files. The tests hold the two to the same lanes.
"""

from pathlib import Path
from typing import Any

from carla_agent._io.opendrive import cache
from carla_agent._io.opendrive.conversion import to_network as to_network
from carla_agent._io.text import read_text
from carla_agent._io.xml import MOST_BYTES, parse_xml
from carla_agent._road.network import RoadNetwork

ROOT_TAG = "OpenDRIVE"


def read_opendrive(path: str | Path, *, sign_limits: bool = False) -> RoadNetwork:
    """The road network of an .xodr file, named after the file."""
    text = read_text(path, MOST_BYTES)
    return from_text(text, Path(path).stem, str(path), sign_limits=sign_limits)


def from_carla_map(carla_map: Any, *, sign_limits: bool = False) -> RoadNetwork:
    """The road network of a `carla.Map`."""
    name = carla_map.name.rpartition("/")[2]
    return from_text(carla_map.to_opendrive(), name, f"CARLA's map {name}", sign_limits=sign_limits)


def from_text(
    text: str, name: str, source_for_errors: str, *, sign_limits: bool = False
) -> RoadNetwork:
    """The road network of an OpenDRIVE document. A large one is read once, and then cached.

    With `sign_limits`, a map that has speed signs takes its limits from them, not from its roads.
    """
    entry = cache.entry_for(text, sign_limits)
    if entry and (cached := cache.load(entry, name)):
        return cached
    road = to_network(parse_xml(text, source_for_errors, ROOT_TAG), name, sign_limits=sign_limits)
    if entry:
        cache.store(entry, road)
    return road
