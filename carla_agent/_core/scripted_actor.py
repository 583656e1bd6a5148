"""A road user of a route file, as a world is given it."""

from dataclasses import dataclass

from carla_agent._core.observation import Kind


@dataclass(frozen=True)
class ScriptedActor:
    """A road user that follows a path and ignores all others."""

    kind: Kind
    path: tuple[tuple[float, float], ...]  # (x, y) [m]; it faces along it and stops at its end
    speed: tuple[tuple[float, float], ...]  # (time since it started [s], speed [m/s]), interpolated
    start_within: float | None = None  # it stands until the ego is this near [m]
