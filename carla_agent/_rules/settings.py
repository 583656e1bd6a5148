"""The settings of lights, signs and right of way."""

from carla_agent._section import Section


class RulesSettings(Section):
    """Lights, signs and right of way."""
