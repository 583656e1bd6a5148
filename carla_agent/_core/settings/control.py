"""The settings of the feedback controller."""

from pydantic import Field

from carla_agent._core.settings.section import Section


class ControlSettings(Section):
    """The feedback controller. It learns the car's pedals and steering as it drives."""

    response_time_s: float = Field(default=0.15, ge=0, le=1)
    """About how long the car takes to answer a command. Commands come this early, up to 0.3 s."""
    max_jerk_mps3: float = Field(default=4.0, ge=0.5, le=100)
    """How fast the commanded acceleration may change, except to brake hard."""
    full_brake_from_mps2: float = Field(default=5.5, ge=1, le=20)
    """A trajectory that brakes this hard gets the whole pedal at once."""
