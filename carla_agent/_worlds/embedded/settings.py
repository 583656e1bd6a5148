"""The settings of the embedded simulator."""

from carla_agent._section import Section


class EmbeddedSettings(Section):
    """The embedded simulator."""
