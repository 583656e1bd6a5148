"""The settings of the CARLA world."""

from typing import Literal

from pydantic import Field

from carla_agent._core.settings.section import Section


class CarlaSettings(Section):
    """A drive on a CARLA server."""

    blueprint: str = Field(default="vehicle.lincoln.mkz_2020", min_length=1)
    """The ego's blueprint; * matches anything. Its size and steering come from the server."""
    sensor_range_m: float = Field(default=150.0, ge=10, le=1000)
    """The agent sees road users whose centre is this near. Nothing hides them."""
    speed_limits: Literal["signs", "roads"] = "signs"
    """Whether a town's speed signs set its limits, if it has any, or its OpenDRIVE roads."""
    timeout_s: float = Field(default=10.0, ge=0.5, le=3600)
    """How long the server may take to answer a call or to tick."""
    load_timeout_s: float = Field(default=120.0, ge=0.5, le=3600)
    """How long the server may take to load a map, and for any call on a large map."""
    traffic_manager_port: int = Field(default=8000, ge=1, le=65535)
    """The port of this machine that the Traffic Manager listens on."""
    follow_with_spectator: bool = True
    """Whether the server's own window follows the ego."""
