"""The settings of the CARLA world."""

from carla_agent._section import Section


class CarlaSettings(Section):
    """A drive on a CARLA server."""
