"""`serve`: the embedded simulator behind CARLA's protocol."""

import argparse
import contextlib
import dataclasses
import ipaddress
import re
from collections.abc import Sequence
from importlib import metadata

import pydantic
import yaml

from carla_agent._cli.progress import compile_notice
from carla_agent._cli.terminal import say, show
from carla_agent._core.errors import InputError
from carla_agent._io.maps import DEFAULT_MAP
from carla_agent._io.text import quoted
from carla_agent._worlds.server.maps import Maps
from carla_agent._worlds.server.quirks import Quirks
from carla_agent._worlds.server.server import LOOPBACK, Server
from carla_agent._worlds.server.wire import DIALECTS

_LAST_PORT = 65534  # the streams take the next


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=int, default=2000, help="and the next (default: 2000; 0: any free port)")
    add("--host", default=LOOPBACK, help=f"the address to listen on (default: {LOOPBACK})")
    add("--map", default=DEFAULT_MAP, metavar="NAME|FILE", help="the first (default: Town01)")
    add(
        "--client",
        choices=DIALECTS,
        help="the release of the clients' carla package (default: the one that is installed)",
    )
    add(
        "--quirk",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="imitate a fault of real servers, as in dead_throttle_s=2; may be repeated",
    )


def run(arguments: argparse.Namespace) -> int:
    if not 0 <= arguments.port <= _LAST_PORT:
        raise InputError(f"--port {arguments.port}: give 0 to {_LAST_PORT}.")
    if not (host := arguments.host.strip()):
        raise InputError(f"--host is empty. Give an address, as in {LOOPBACK}.")
    quirks, release = _quirks(arguments.quirk), arguments.client or _installed_release()
    with compile_notice():
        maps, first = Maps.beginning_with(arguments.map)
        with contextlib.closing(Server(maps, first, release, quirks)) as server:
            port = server.start(host, arguments.port)
            if not _is_loopback(host):
                say(f"warning: the protocol has no passwords: all who reach {host} can use it.")
            show(
                f"The embedded simulator (not CARLA) is listening on {host}:{port}, "
                f"with {server.simulation.level.map.name}, for clients of CARLA {release}.",
            )
            server.wait()


def _installed_release() -> str:
    with contextlib.suppress(metadata.PackageNotFoundError):
        if (found := re.match(r"[\d.]*", metadata.version("carla"))) and found[0] in DIALECTS:
            return found[0]
    return max(DIALECTS)


def _is_loopback(host: str) -> bool:
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _quirks(assignments: Sequence[str]) -> Quirks:
    names, given = [field.name for field in dataclasses.fields(Quirks)], {}
    for assignment in assignments:
        name, _, value = assignment.partition("=")
        if name not in names:
            raise InputError(f"--quirk {quoted(name)} is unknown. There are {', '.join(names)}.")
        try:
            given[name] = yaml.safe_load(value or "true")
        except yaml.YAMLError:
            raise InputError(f"--quirk {quoted(assignment)}: the value is not YAML.") from None
    try:
        return pydantic.TypeAdapter(Quirks).validate_python(given)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        flag = f"--quirk {'.'.join(map(str, first['loc']))}".strip()
        raise InputError(
            f"{flag}: {first['msg'].removeprefix('Value error, ').rstrip('.')}."
        ) from None
