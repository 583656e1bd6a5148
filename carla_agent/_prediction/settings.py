"""The settings of prediction."""

from carla_agent._section import Section


class PredictionSettings(Section):
    """Where the other road users are expected to go."""
