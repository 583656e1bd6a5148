"""Maps by name or by file."""

import os
import re
from pathlib import Path

from carla_agent._errors import InputError
from carla_agent._inputs.text import quoted
from carla_agent._road.network import RoadNetwork

DEFAULT_MAP = "Town01"

_TOWN = re.compile(r"town[ _]?([0-9]{1,2})(hd)?(_opt)?", re.IGNORECASE)


def is_map_file(name: str | Path) -> bool:
    """Whether `name` means an OpenDRIVE file, and not a level of CARLA."""
    return isinstance(name, Path) or name.lower().endswith((".xodr", ".xml"))


def level_name(name: str) -> str:
    """As a CARLA server spells it: `carla/maps/town01_opt` is `Town01_Opt`."""
    last = re.split(r"[/\\]", name.strip().rstrip("/\\"))[-1]
    town = _TOWN.fullmatch(last)
    if not town:
        return last
    number = int(town[1])
    return f"Town{number:02}{'HD' if town[2] or number == 10 else ''}{'_Opt' if town[3] else ''}"


def town_name(name: str | Path) -> str:
    """The same for all names and files of one road layout: `Town01_Opt.xodr` is `Town01`."""
    return level_name(Path(name).stem if is_map_file(name) else str(name)).removesuffix("_Opt")


def load_map(name: str | Path) -> RoadNetwork:
    """The built-in town of that name, or the OpenDRIVE file at that path."""
    if not is_map_file(name) and town_name(name) == DEFAULT_MAP:
        from carla_agent._road.town1 import town1

        return town1()
    path = os.path.expanduser(name)  # noqa: PTH111  pathlib's raises for an unknown user
    if is_map_file(name) or os.path.isfile(path):  # noqa: PTH113  or for too long a name
        from carla_agent._road.opendrive import read_opendrive

        return read_opendrive(Path(path))
    town = town_name(name)
    raise InputError(
        f"The map {quoted(name)} is not built in; only {DEFAULT_MAP} is. Drive it on a server with "
        f"--carla, or pass its OpenDRIVE file as --map {town if _TOWN.fullmatch(town) else 'FILE'}"
        ".xodr. CARLA keeps these files in CarlaUE4/Content/Carla/Maps/OpenDrive/."
    )
