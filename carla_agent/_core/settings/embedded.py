"""The settings of the embedded simulator."""

from pydantic import Field

from carla_agent._core.settings.section import Section


class EmbeddedSettings(Section):
    """The embedded simulator."""

    mass_factor: float = Field(default=1.0, ge=0.3, le=3)
    """The ego's mass as a multiple of a Lincoln MKZ's. Its engine and brakes stay the same."""
    throttle_factor: float = Field(default=1.0, ge=0.3, le=3)
    """The force of the ego's engine at a given throttle, as a multiple of the MKZ's."""
    steering_factor: float = Field(default=1.0, ge=0.5, le=1.5)
    """The ego's wheel angle at a given steer command, as a multiple of what the agent is told."""
    command_delay_s: float = Field(default=0.0, ge=0, le=1)
    """How late the agent's commands reach the car, rounded to ticks of 0.05 s."""

    sensor_range_m: float = Field(default=150.0, ge=10, le=1000)
    """The agent sees road users whose centre is this near. Nothing hides them."""
    position_noise_m: float = Field(default=0.0, ge=0, le=5)
    """The standard deviation of the error in other road users' x and y, drawn anew each tick."""
    speed_noise_mps: float = Field(default=0.0, ge=0, le=5)
    """The standard deviation of the error in their velocity, along x and along y."""
    observation_delay_s: float = Field(default=0.0, ge=0, le=1)
    """How old the agent's view of other road users and lights is, rounded to ticks of 0.05 s."""

    truck_share: float = Field(default=0.08, ge=0, le=1)
    """The share of the traffic, bicycles aside, that is trucks."""
    bicycle_share: float = Field(default=0.04, ge=0, le=1)
    """The share of the traffic that is bicycles. They keep to slow roads."""
    reckless_share: float = Field(default=0.0, ge=0, le=1)
    """The share of drivers who speed, tailgate, cut in, ignore signs and run some red lights."""
    reaction_time_s: float = Field(default=0.7, ge=0, le=1.5)
    """How late the traffic's drivers see what other road users do, rounded to ticks of 0.05 s."""
    walker_crossing_interval_s: float = Field(default=60.0, ge=1, le=1e6)
    """The mean time that a walker stays on a pavement before looking for a place to cross."""
