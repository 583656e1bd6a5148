"""What a drive is asked to do: as the user says it, and with its files read."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from carla_agent._core.command_line import command_line
from carla_agent._core.errors import InputError
from carla_agent._core.observation import is_within
from carla_agent._core.settings.drive import Settings
from carla_agent._io.maps import DEFAULT_MAP
from carla_agent._io.route_file import read_route
from carla_agent._io.route_request import RouteRequest
from carla_agent._io.run_folder.frame import Stage
from carla_agent._io.settings_file import load_settings
from carla_agent._runs.plug_in import METHODS, PlugIn, check_together

MOST_ROAD_USERS = 10_000
LARGEST_SEED = 2**32 - 1  # CARLA's limit


class _Default(int):
    """Tells a number that was left out from the same number given."""


class Server(NamedTuple):
    """Where a CARLA server listens."""

    host: str = "localhost"
    port: int = 2000

    @classmethod
    def parse(cls, address: str) -> "Server":
        """From HOST, HOST:PORT or :PORT."""
        host, colon, port = address.strip().partition(":")
        if colon and not (port.isascii() and port.isdigit() and 0 < int(port[:6]) < 65536):
            raise InputError(
                f"--carla {address}: write HOST or HOST:PORT with a port from 1 to 65535, "
                "as in localhost:2000."
            )
        if host.isdigit():
            raise InputError(f"--carla {address}: for a port, write --carla localhost:{host}.")
        return cls(host or cls().host, int(port) if colon else cls().port)


@dataclass(frozen=True)
class DriveOptions:
    """The drive command's options, under the names of its flags."""

    route: str | Path = "1"
    route_id: str | None = None
    seed: int = 0
    map: str | Path | None = None
    carla: str | None = None  # HOST[:PORT]; None is the embedded world
    traffic: int = _Default(100)
    walkers: int = 0
    config: str | Path | None = None
    set: tuple[str, ...] = ()  # each `section.key=value`
    agent: str | None = None  # each `module:name`
    predictor: str | None = None
    planner: str | None = None
    _fits_traffic: bool = field(default=False, repr=False)  # a field, so that copies keep it

    def __post_init__(self) -> None:
        if isinstance(self.traffic, _Default):
            vars(self).update(traffic=int(self.traffic), _fits_traffic=True)
        if isinstance(self.route, int):
            vars(self).update(route=str(self.route))
        vars(self).update(set=(self.set,) if isinstance(self.set, str) else tuple(self.set))
        limits = {"seed": LARGEST_SEED, "traffic": MOST_ROAD_USERS, "walkers": MOST_ROAD_USERS}
        for name, most in limits.items():
            if not is_within(value := getattr(self, name), 0, most) or value != int(value):
                raise InputError(f"--{name} {value!r}: give a whole number from 0 to {most}.")
            vars(self)[name] = int(value)
        if self.carla is not None:
            Server.parse(self.carla)

    @property
    def traffic_may_be_fewer(self) -> bool:
        """Whether no number was given, so that a small map gets as many as suit it."""
        return self._fits_traffic and self.traffic == DriveOptions.traffic

    def read(self) -> "Job":
        """Read the route and the settings, and import the stages."""
        request = read_route(self.route, self.route_id)
        return Job(self, request, load_settings(self.config, self.set), self.plug_ins())

    def plug_ins(self) -> tuple[PlugIn, ...]:
        named = {stage: getattr(self, stage) for stage in METHODS}
        found = tuple(PlugIn.find(stage, name) for stage, name in named.items() if name is not None)
        check_together(found)
        return found

    def command(self) -> str:
        """The command line that drives so."""
        words: list[str] = []
        for name, value in vars(self).items():
            flag = f"--{name.replace('_', '-')}"
            is_given = name == "traffic" and not self.traffic_may_be_fewer
            differs = name != "_fits_traffic" and value != getattr(DriveOptions, name)
            if name in ("route", "seed") or is_given or differs:
                for text in map(str, value if name == "set" else [value]):
                    words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
        return command_line(words)


@dataclass(frozen=True)
class Job:
    """A drive that needs no more files but its map's."""

    options: DriveOptions
    request: RouteRequest
    settings: Settings
    plug_ins: tuple[PlugIn, ...] = ()
    map_copy: Path | None = None  # read in place of the map's file, which may be on another machine

    def under(self, seed: int) -> "Job":
        return replace(self, options=replace(self.options, seed=seed))

    @property
    def map(self) -> str:
        """A town's name, or the path of an OpenDRIVE file."""
        return str(self.options.map or self.request.map or DEFAULT_MAP)

    @property
    def stages(self) -> dict[str, Stage]:
        """Those of the user's own."""
        return {own.stage: Stage(own.name, own.module.digest) for own in self.plug_ins}

    @property
    def label(self) -> str:
        """The route's name, as any file system can hold it."""
        return re.sub(r"[^\w.-]+", "_", self.request.name)[:60].strip(".") or "route"
