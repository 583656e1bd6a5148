"""`--route`: a shipped route, a YAML route file, a Leaderboard file, or `random`."""

import itertools
import math
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, FiniteFloat, TypeAdapter, field_validator

from carla_agent._core.coordinates import mirrored
from carla_agent._core.errors import InputError
from carla_agent._core.observation import Kind
from carla_agent._core.scripted_actor import ScriptedActor
from carla_agent._core.settings.section import Section
from carla_agent._io import leaderboard, yaml
from carla_agent._io.maps import is_map_file
from carla_agent._io.route_request import FARTHEST_M, MOST_WAYPOINTS, RouteRequest
from carla_agent._io.shipped import find_file
from carla_agent._io.text import MEGABYTE, read_text
from carla_agent._io.validation import validated
from carla_agent._navigation.waypoints import Waypoint

FORMAT = 1
MOST_ACTORS = 1_000
FASTEST_ACTOR_MPS = 100.0
_LATEST_S = 1e6
_NUMBER = TypeAdapter(FiniteFloat)


def read_route(name: str | Path, route_id: str | int | None = None) -> RouteRequest:
    """Read a route by its name or path. `route_id` picks one of a Leaderboard file's."""
    if name == "random":
        request = RouteRequest("random")
    else:
        path = find_file("routes", name)
        text = read_text(path, leaderboard.MOST_BYTES)
        if path.suffix.lower() == ".xml" or text.lstrip().startswith("<"):
            return leaderboard.parse_route(text, path, route_id)
        request = _parse_yaml_route(text, path)
    if route_id is not None:
        raise InputError(f"--route-id picks from a Leaderboard file, and {name} is none. Drop it.")
    return request


class _Point(Section):
    x: float = Field(ge=-FARTHEST_M, le=FARTHEST_M)
    y: float = Field(ge=-FARTHEST_M, le=FARTHEST_M)
    z: float | None = Field(default=None, ge=-FARTHEST_M, le=FARTHEST_M)


class _Waypoint(_Point):
    yaw: float | None = None


def _waypoint_from_list(value: Any) -> Any:
    if isinstance(value, list) and len(value) == 2:
        return dict(zip("xy", value, strict=True))
    if not isinstance(value, dict):  # a third number could be z or yaw
        raise ValueError("write [x, y], or name the numbers as in {x: 1.5, y: 2, yaw: 90}")
    return value


def _point_from_list(value: Any) -> Any:
    if isinstance(value, list) and len(value) in (2, 3):
        return dict(zip("xyz", value, strict=False))
    if not isinstance(value, dict):
        raise ValueError("write each point as [x, y], with decimal points")
    return value


def _lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


class _Actor(Section):
    kind: Annotated[
        Literal["car", "truck", "bicycle", "walker", "emergency"], BeforeValidator(_lower_case)
    ]
    path: list[Annotated[_Point, BeforeValidator(_point_from_list)]] = Field(
        min_length=2, max_length=MOST_WAYPOINTS
    )
    speed: list[tuple[float, float]] = Field(min_length=1, max_length=MOST_WAYPOINTS)
    start_within: float | None = Field(default=None, ge=0, le=FARTHEST_M)

    @field_validator("path")
    @classmethod
    def _has_a_direction(cls, path: list[_Point]) -> list[_Point]:
        if all(math.hypot(point.x - path[0].x, point.y - path[0].y) < 1e-3 for point in path):
            raise ValueError("give two different points, so that the actor faces some way")
        return path

    @field_validator("speed", mode="before")
    @classmethod
    def _as_pairs(cls, speed: Any) -> Any:
        if not isinstance(speed, list):
            return [[0, _NUMBER.validate_python(speed)]]
        if not all(isinstance(pair, list) and len(pair) == 2 for pair in speed):
            raise ValueError("write one number, or [seconds, speed] pairs as in [[0, 8], [6.5, 0]]")
        return speed

    @field_validator("speed")
    @classmethod
    def _is_drivable(cls, pairs: list[tuple[float, float]]) -> list[tuple[float, float]]:
        for time, speed in pairs:
            if not 0 <= speed <= FASTEST_ACTOR_MPS:
                raise ValueError(f"a speed must be 0 to {FASTEST_ACTOR_MPS:g} m/s, not {speed:g}")
            if not 0 <= time <= _LATEST_S:
                raise ValueError(f"a time must be 0 to {_LATEST_S:,.0f} s, not {time:g}")
        for (earlier, _), (later, _) in itertools.pairwise(pairs):
            if later <= earlier:
                raise ValueError(f"the times must rise, but {later:g} s follows {earlier:g} s")
        return pairs


class _RouteFile(Section):
    format: int = Field(default=FORMAT, ge=1)
    map: str | None = Field(default=None, min_length=1, max_length=4096)
    waypoints: list[Annotated[_Waypoint, BeforeValidator(_waypoint_from_list)]] = Field(
        min_length=2, max_length=MOST_WAYPOINTS
    )
    actors: list[_Actor] | None = Field(default=None, max_length=MOST_ACTORS)


def _parse_yaml_route(text: str, path: Path) -> RouteRequest:
    document = _route_document(text, path)
    file = validated(_RouteFile, document.data, document.where)
    waypoints = tuple(
        Waypoint.from_carla(point.x, point.y, point.yaw, point.z, document.where(("waypoints", n)))
        for n, point in enumerate(file.waypoints)
    )
    town = str(path.parent / file.map) if file.map and is_map_file(file.map) else file.map
    return RouteRequest(path.stem, town, waypoints, tuple(map(_scripted, file.actors or ())))


def _route_document(text: str, path: Path) -> yaml.Document:
    if len(text) > yaml.MOST_BYTES:
        limit = f"{yaml.MOST_BYTES // MEGABYTE} MB"
        raise InputError(f"{path} is larger than the limit of {limit} for YAML. Use fewer points.")
    document = yaml.parse_yaml(text, str(path))
    if not isinstance(document.data, dict):
        raise InputError(
            f"{path} is {'empty' if document.data is None else 'not a route file'}. "
            "A route needs `waypoints:` with a start and a destination, each as `- {x: 1, y: 2}`."
        )
    written_in = document.data.get("format")
    if isinstance(written_in, int) and written_in > FORMAT:
        raise InputError(
            f"{document.where(('format',))}: format {written_in} is newer than this release, "
            f"which reads format {FORMAT}. Update carla_agent."
        )
    return document


def _scripted(actor: _Actor) -> ScriptedActor:
    points = ((point.x, mirrored(point.y)) for point in actor.path)
    path = tuple(point for point, _ in itertools.groupby(points))  # a repeated point has no heading
    return ScriptedActor(Kind[actor.kind.upper()], path, tuple(actor.speed), actor.start_within)
