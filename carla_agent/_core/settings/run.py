"""The settings of the closed loop."""

from typing import Literal

from pydantic import Field

from carla_agent._core.settings.section import Section


class RunSettings(Section):
    """When a drive ends."""

    time_limit_s: float | None = Field(default=None, gt=0, le=1e6)
    """The simulated time after which a drive ends as `timeout`; null is 300 s and 1 s a metre."""
    blocked_s: float = Field(default=180.0, ge=1, le=1e6)
    """A car that stands for this long ends its drive as `blocked`."""
    end_at_collision: Literal["at_fault", "any", "never"] = "at_fault"
    """Which collisions end a drive: at_fault (the ego's own), any, or never. All are recorded."""
