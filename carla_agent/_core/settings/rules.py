"""The settings of lights, signs and right of way."""

from pydantic import Field

from carla_agent._core.settings.section import Section


class RulesSettings(Section):
    """Lights, signs and right of way."""

    comfortable_braking_mps2: float = Field(default=3.0, ge=0.5, le=10)
    """The car stops for a yellow light, or to give way, if this is enough."""
    firm_braking_mps2: float = Field(default=5.5, ge=1, le=15)
    """It brakes up to this hard rather than run a red light. No line that needs more is closed."""
    yellow_s: float = Field(default=3.0, ge=0, le=10)
    """How long a light is expected to stay yellow."""
    gap_margin_s: float = Field(default=1.0, ge=0, le=10)
    """The car must clear a crossing this long before a vehicle with priority arrives."""
    crossing_acceleration_mps2: float = Field(default=1.6, ge=0.1, le=10)
    """What the car counts on to clear a crossing. Keep it at or below the desired acceleration."""
    patience_s: float = Field(default=2.5, ge=0, le=60)
    """How long the car waits for a vehicle that has priority but stands."""
    insist_after_s: float = Field(default=20.0, ge=0, le=1e6)
    """After this long with no gap, the car counts on a slow queue with priority to let it in."""
