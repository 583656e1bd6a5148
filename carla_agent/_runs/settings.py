"""The settings of the closed loop."""

from carla_agent._section import Section


class RunSettings(Section):
    """When a drive ends."""
