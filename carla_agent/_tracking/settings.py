"""The settings of the low-level planners."""

from carla_agent._section import Section


class TrackingSettings(Section):
    """The low-level planner, which turns the reference into a drivable trajectory."""
