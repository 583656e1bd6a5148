"""The settings of the decision module."""

from pydantic import Field

from carla_agent._section import Section


class DecisionSettings(Section):
    """The reachable-set decision module. The paper's symbols are in brackets."""

    max_acceleration_mps2: float = Field(default=6.0, ge=0.5, le=20)
    """The friction circle's radius (a_max)."""
    desired_acceleration_mps2: float = Field(default=1.0, ge=0.1, le=10)
    """How fast the desired profile rises to the speed limit (a_des)."""
    min_distance_m: float = Field(default=1.0, ge=0, le=20)
    """The least gap to a road user ahead or behind (d_min)."""
