"""The road users and the lights of a route file, as a world is given them."""

from dataclasses import dataclass, field

from carla_agent._core.observation import Kind, Light


@dataclass(frozen=True)
class ScriptedActor:
    """A road user that follows a path and ignores all others."""

    kind: Kind
    path: tuple[tuple[float, float], ...]  # (x, y) [m]; it faces along it and stops at its end
    speed: tuple[tuple[float, float], ...]  # (time since it started [s], speed [m/s]), interpolated
    start_within: float | None = None  # it stands until the ego is this near [m]
    # Not in the repr, by which stored campaigns know their routes.
    size: tuple[float, float] | None = field(default=None, repr=False)  # length and width [m]
    prop: str = field(default="", repr=False)  # "cone" or "barrier", if its kind is SCENERY


@dataclass(frozen=True)
class ScriptedLight:
    """A traffic light that shows the colours of a script."""

    x: float  # near its stop line [m]
    y: float
    yaw: float | None  # the way that traffic crosses that line [rad]
    states: tuple[tuple[float, Light], ...]  # (time since it started [s], colour from then on)
    start_within: float | None = None  # it shows its first colour until the ego is this near [m]
    source: str = field(default="", repr=False, compare=False)  # where it is written
