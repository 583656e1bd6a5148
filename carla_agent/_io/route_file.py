"""`--route`: a shipped route, a YAML route file, a Leaderboard file, or `random`."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    FiniteFloat,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from carla_agent._core.coordinates import mirrored, yaw_from_carla
from carla_agent._core.errors import InputError
from carla_agent._core.observation import Kind, Light
from carla_agent._core.script import ScriptedActor, ScriptedLight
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
_SMALLEST_M, _LARGEST_M = 0.1, 30.0  # of an actor's sides
_PROPS = ("cone", "barrier")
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


def _check_times(times: Sequence[float]) -> None:
    for time in times:
        if not 0 <= time <= _LATEST_S:
            raise ValueError(f"a time must be 0 to {_LATEST_S:,.0f} s, not {time:g}")
    for earlier, later in itertools.pairwise(times):
        if later <= earlier:
            raise ValueError(f"the times must rise, but {later:g} s follows {earlier:g} s")


def _are_pairs(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(p, list) and len(p) == 2 for p in value)


class _Actor(Section):
    kind: Annotated[
        Literal["car", "truck", "bicycle", "walker", "emergency", "cone", "barrier"],
        BeforeValidator(_lower_case),
    ]
    path: list[Annotated[_Point, BeforeValidator(_point_from_list)]] = Field(
        min_length=1, max_length=MOST_WAYPOINTS
    )
    speed: list[tuple[float, float]] = Field(min_length=1, max_length=MOST_WAYPOINTS)
    start_within: float | None = Field(default=None, ge=0, le=FARTHEST_M)
    size: tuple[float, float] | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_prop_stands(cls, data: Any) -> Any:
        is_prop = isinstance(data, dict) and _lower_case(data.get("kind")) in _PROPS
        return {"speed": 0} | data if is_prop else data

    @field_validator("size", mode="before")
    @classmethod
    def _is_a_box(cls, size: Any) -> Any:
        if size is None:
            return None
        if not _are_pairs([size]):
            raise ValueError("write [length, width] in metres, as in [12, 2.5]")
        for side in map(_NUMBER.validate_python, size):
            if not _SMALLEST_M <= side <= _LARGEST_M:
                raise ValueError(f"a side must be {_SMALLEST_M} to {_LARGEST_M:g} m, not {side:g}")
        return size

    @field_validator("path")
    @classmethod
    def _has_a_direction(cls, path: list[_Point], known: ValidationInfo) -> list[_Point]:
        if known.data.get("kind") in _PROPS:  # it may face the way of its lane
            return path
        if all(math.hypot(point.x - path[0].x, point.y - path[0].y) < 1e-3 for point in path):
            raise ValueError("give two different points, so that the actor faces some way")
        return path

    @field_validator("speed", mode="before")
    @classmethod
    def _as_pairs(cls, speed: Any) -> Any:
        if not isinstance(speed, list):
            return [[0, _NUMBER.validate_python(speed)]]
        if not _are_pairs(speed):
            raise ValueError("write one number, or [seconds, speed] pairs as in [[0, 8], [6.5, 0]]")
        return speed

    @field_validator("speed")
    @classmethod
    def _is_drivable(
        cls, pairs: list[tuple[float, float]], known: ValidationInfo
    ) -> list[tuple[float, float]]:
        for _, speed in pairs:
            if speed and (kind := known.data.get("kind")) in _PROPS:
                raise ValueError(f"a {kind} does not move, so leave its speed out")
            if not 0 <= speed <= FASTEST_ACTOR_MPS:
                raise ValueError(f"a speed must be 0 to {FASTEST_ACTOR_MPS:g} m/s, not {speed:g}")
        _check_times([time for time, _ in pairs])
        return pairs


_Colour = Annotated[Literal["red", "yellow", "green"], BeforeValidator(_lower_case)]


class _Light(Section):
    x: float = Field(ge=-FARTHEST_M, le=FARTHEST_M)
    y: float = Field(ge=-FARTHEST_M, le=FARTHEST_M)
    yaw: float | None = None
    state: list[tuple[float, _Colour]] = Field(min_length=1, max_length=MOST_WAYPOINTS)
    start_within: float | None = Field(default=None, ge=0, le=FARTHEST_M)

    @field_validator("state", mode="before")
    @classmethod
    def _as_pairs(cls, state: Any) -> Any:
        if _lower_case(state) in ("red", "yellow", "green"):
            return [[0, state]]
        if not _are_pairs(state):
            raise ValueError(
                "write red, yellow or green, or [seconds, colour] pairs as in "
                "[[0, green], [5, yellow], [8, red]]"
            )
        return state

    @field_validator("state")
    @classmethod
    def _is_in_order(cls, pairs: list[tuple[float, _Colour]]) -> list[tuple[float, _Colour]]:
        _check_times([time for time, _ in pairs])
        return pairs


class _RouteFile(Section):
    format: int = Field(default=FORMAT, ge=1)
    map: str | None = Field(default=None, min_length=1, max_length=4096)
    waypoints: list[Annotated[_Waypoint, BeforeValidator(_waypoint_from_list)]] = Field(
        min_length=2, max_length=MOST_WAYPOINTS
    )
    actors: list[_Actor] | None = Field(default=None, max_length=MOST_ACTORS)
    lights: list[_Light] | None = Field(default=None, max_length=MOST_ACTORS)


def _parse_yaml_route(text: str, path: Path) -> RouteRequest:
    document = _route_document(text, path)
    file = validated(_RouteFile, document.data, document.where)
    waypoints = tuple(
        Waypoint.from_carla(point.x, point.y, point.yaw, point.z, document.where(("waypoints", n)))
        for n, point in enumerate(file.waypoints)
    )
    town = str(path.parent / file.map) if file.map and is_map_file(file.map) else file.map
    actors = tuple(map(_scripted, file.actors or ()))
    lights = tuple(
        _scripted_light(light, document.where(("lights", n)))
        for n, light in enumerate(file.lights or ())
    )
    return RouteRequest(path.stem, town, waypoints, actors, lights=lights)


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
    prop = actor.kind if actor.kind in _PROPS else ""
    kind = Kind.SCENERY if prop else Kind[actor.kind.upper()]
    return ScriptedActor(kind, path, tuple(actor.speed), actor.start_within, actor.size, prop)


def _scripted_light(light: _Light, source: str) -> ScriptedLight:
    yaw = None if light.yaw is None else yaw_from_carla(light.yaw)
    states = tuple((time, Light[colour.upper()]) for time, colour in light.state)
    return ScriptedLight(light.x, mirrored(light.y), yaw, states, light.start_within, source)
