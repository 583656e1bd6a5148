"""OpenDRIVE maps as road networks.

The files are read here and not by `carla.Map`, which is missing on some platforms and crashes the
process on many damaged files. The tests hold the two to the same lanes.
"""

import logging
from pathlib import Path
from typing import Any

from carla_agent._io.carla_tools import opendrive_from_osm
from carla_agent._io.opendrive import cache
from carla_agent._io.opendrive.conversion import to_network as to_network
from carla_agent._io.text import read_text
from carla_agent._io.xml import MOST_BYTES, parse_xml, read_xml
from carla_agent._road.network import RoadNetwork

ROOT_TAG = "OpenDRIVE"

_log = logging.getLogger("carla_agent")


def read_opendrive(path: str | Path, *, sign_limits: bool = False) -> RoadNetwork:
    """The road network of an .xodr or .osm file, named after the file."""
    source = f"{path}, as CARLA converts it" if _is_osm(path) else str(path)
    return from_text(opendrive_text(path), Path(path).stem, source, sign_limits=sign_limits)


def opendrive_text(path: str | Path) -> str:
    """That of an .xodr file, or of an .osm file's conversion."""
    if _is_osm(path):
        return opendrive_from_osm(read_xml(path, "osm"))
    return read_text(path, MOST_BYTES)


def _is_osm(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".osm"


def from_carla_map(carla_map: Any, *, sign_limits: bool = False) -> RoadNetwork:
    """The road network of a `carla.Map`."""
    name = carla_map.name.rpartition("/")[2]
    return from_text(carla_map.to_opendrive(), name, f"CARLA's map {name}", sign_limits=sign_limits)


def from_text(
    text: str, name: str, source_for_errors: str, *, sign_limits: bool = False
) -> RoadNetwork:
    """The road network of an OpenDRIVE document. A large one is read once, and then cached.

    With `sign_limits`, a map that has speed signs takes its limits from them, not from its roads.
    What was dropped or repaired is logged, unless the map has no `name`.
    """
    entry = cache.entry_for(text, sign_limits)
    if not (road := entry and cache.load(entry, name)):
        file = parse_xml(text, source_for_errors, ROOT_TAG)
        road = to_network(file, name, sign_limits=sign_limits)
        if entry:
            cache.store(entry, road)
    for remark in road.remarks if name else ():
        _log.warning("Map %s: %s", name, remark)
    return road
