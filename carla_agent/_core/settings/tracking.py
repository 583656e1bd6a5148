"""The settings of the low-level planners."""

from typing import Literal

from pydantic import Field

from carla_agent._core.settings.section import Section


class TrackingSettings(Section):
    """The low-level planner, which turns the reference into a drivable trajectory."""

    planner: Literal["optimization", "primitives"] = "optimization"
    """Optimal control, or a search over motion primitives."""
    corridor_constraints: bool = True
    """Whether the corridor bounds the optimal control problem. In the paper it does not."""
    max_steering_deg: float = Field(default=42.0, ge=10, le=60)
    """The single-track model's largest wheel angle (s_max), if the car's own lock allows it."""
    max_steering_rate_degps: float = Field(default=50.0, ge=5, le=360)
    """How fast that angle may change."""
    max_acceleration_mps2: float = Field(default=5.0, ge=0.5, le=20)
    """The most that a trajectory asks of the engine."""
    friction_mps2: float = Field(default=9.5, ge=1, le=20)
    """The radius of the friction circle, which limits braking and cornering together."""
