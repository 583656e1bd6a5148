"""The settings of the feedback controller."""

from carla_agent._section import Section


class ControlSettings(Section):
    """The feedback controller."""
