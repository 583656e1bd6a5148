"""Reaches a server, checks its version, and gets the right map onto it."""

import re
from contextlib import suppress
from pathlib import Path

import carla

from carla_agent._core.errors import InputError, WorldError
from carla_agent._core.settings.carla import CarlaSettings
from carla_agent._io.carla_tools import carla_reads
from carla_agent._io.maps import is_map_file, level_name, town_name
from carla_agent._io.opendrive import ROOT_TAG, from_text, opendrive_text
from carla_agent._worlds.carla.optional import first_line, log

TESTED_VERSIONS = ("0.9.15", "0.9.16")
_WORKER_THREADS = 2  # the default is one a core, and they only receive snapshots and pictures


def connect(host: str, port: int, settings: CarlaSettings) -> carla.Client:
    try:
        client = carla.Client(host, port, _WORKER_THREADS)
        client.set_timeout(settings.timeout_s)
        theirs = client.get_server_version()
    except RuntimeError:
        raise WorldError(
            f"No CARLA server answers at {host}:{port}. Start one (./CarlaUE4.sh "
            f"-carla-rpc-port={port}) and wait until it is up, or give its address as "
            "--carla HOST:PORT. Without --carla the drive is in the embedded simulator."
        ) from None
    ours = client.get_client_version()
    releases = {_release(theirs), _release(ours)}
    if len(releases - {None}) > 1:
        raise WorldError(
            f"The server at {host}:{port} is CARLA {theirs[:40]}, but the carla package is {ours}. "
            f"Start a {ours} server, or install the package that came with this one."
        )
    if not releases <= set(TESTED_VERSIONS):
        log.warning(
            "The server is CARLA %s and the carla package is %s. The drive is made for %s.",
            theirs[:40],
            ours,
            " and ".join(TESTED_VERSIONS),
        )
    return client


def _release(version: str) -> str | None:
    """None for a build that gives only its commit, as some of 0.9.16 do."""
    found = re.search(r"\d+\.\d+\.\d+", version)  # others add a suffix
    return found[0] if found else None


def opendrive_of(wanted: str | Path) -> str | None:
    """The checked text of a map file, or None if `wanted` names a level."""
    if not is_map_file(wanted):
        return None
    text = opendrive_text(path := Path(wanted).expanduser())
    remarks = from_text(text, "", str(path)).remarks
    if not carla_reads(text):
        raise InputError(
            f"{path}: CARLA's own reader fails on it, and so would the server. Correct the file, "
            f"or drive it without --carla. {' '.join(remarks)}".strip()
        )
    return text


def world_with_map(
    client: carla.Client, world: carla.World, name: str, opendrive: str | None
) -> carla.World:
    """The server's world if it has that level or that road already, or else a new one."""
    present = world.get_map()
    if opendrive is None:
        return world if town_name(present.name) == town_name(name) else _load(client, name)
    if _content(present.to_opendrive()) == _content(opendrive):
        return world
    try:
        # No walls at the road's edges: they would stand where cars cut corners.
        parameters = carla.OpendriveGenerationParameters(wall_height=0.0, additional_width=1.0)
        return client.generate_opendrive_world(opendrive, parameters)
    except RuntimeError as error:
        raise WorldError(
            f"The server could not build a world from {name} ({first_line(error)}). "
            "Name one of its own levels with --map, or raise carla.load_timeout_s."
        ) from None


def _content(opendrive: str) -> list[str]:
    return opendrive[opendrive.find(f"<{ROOT_TAG}") :].split()


def _load(client: carla.Client, name: str) -> carla.World:
    levels: list[str] = []
    with suppress(RuntimeError):
        levels = sorted({path.rpartition("/")[2] for path in client.get_available_maps()})
    wanted = level_name(name)
    same_town = [level for level in levels if town_name(level).lower() == town_name(name).lower()]
    try:
        return client.load_world(wanted if wanted in levels or not same_town else same_town[0])
    except RuntimeError as error:
        if levels and not same_town:
            raise InputError(
                f"The server has no map {wanted}. Choose one of {', '.join(levels)} with --map, "
                "or install CARLA's additional maps."
            ) from None
        raise WorldError(
            f"The server could not load {wanted} ({first_line(error)}). "
            "Restart it, or raise carla.load_timeout_s."
        ) from None
