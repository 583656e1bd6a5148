"""The settings of prediction."""

from typing import Literal

from pydantic import Field

from carla_agent._core.settings.section import Section


class PredictionSettings(Section):
    """Where the other road users are expected to go."""

    path: Literal["lanes", "straight"] = "lanes"
    """Vehicles keep their speed along every branch of their lanes, or straight on (the paper)."""
    red_light_braking_mps2: float = Field(default=3.0, ge=0, le=10)
    """Along lanes, a vehicle is expected to stop at a red light if this is enough. 0: never."""
