"""Maps by name or by file."""

import os
import re
from pathlib import Path

from carla_agent._core.errors import InputError
from carla_agent._io.text import quoted
from carla_agent._io.town_files import TOWNS, town_files
from carla_agent._road.network import RoadNetwork

DEFAULT_MAP = "Town01"

_TOWN = re.compile(r"town[ _]?([0-9]{1,2})(hd)?(_opt)?", re.IGNORECASE)


def is_map_file(name: str | Path) -> bool:
    """Whether `name` means an OpenDRIVE or OpenStreetMap file, and not a level of CARLA."""
    return isinstance(name, Path) or name.lower().endswith((".xodr", ".xml", ".osm"))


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


def find_town(name: str) -> Path | None:
    """The OpenDRIVE file of one of CARLA's levels: under `$CARLA_ROOT`, or else in our cache."""
    wanted = town_name(name).lower()
    return next((path for path in town_files() if town_name(path).lower() == wanted), None)


def installed_towns() -> list[str]:
    """The names that `find_town` has a file for."""
    return sorted({town_name(path) for path in town_files()})


def load_map(name: str | Path) -> RoadNetwork:
    """The built-in town of that name, one of CARLA's, or the OpenDRIVE file at that path."""
    if not is_map_file(name) and town_name(name) == DEFAULT_MAP:
        from carla_agent._road.town1 import town1

        return town1()
    from carla_agent._io.opendrive import read_opendrive

    return read_opendrive(map_file(name))


def map_file(name: str | Path) -> Path:
    """The OpenDRIVE file at that path, or that of the town of that name."""
    path = os.path.expanduser(name)  # noqa: PTH111  pathlib's raises for an unknown user
    if is_map_file(name) or os.path.isfile(path):  # noqa: PTH113  or for too long a name
        return Path(path)
    if found := find_town(str(name)):
        return found
    if town_name(name) in TOWNS:
        raise InputError(
            f"The map {town_name(name)} is not installed. Run `python -m carla_agent towns` to get "
            "CARLA's twelve towns, or set CARLA_ROOT to a CARLA release that has it."
        )
    raise InputError(
        f"There is no map {quoted(name)}. Name one of {', '.join(TOWNS)} "
        "(`python -m carla_agent towns` gets them), a level under CARLA_ROOT, or a file as "
        "--map FILE.xodr or FILE.osm; or drive it on a server with --carla."
    )
