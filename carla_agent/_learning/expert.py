"""Our agent, riding along: it says what it would do while another drives."""

from collections.abc import Sequence

from carla_agent._agent import Agent
from carla_agent._core.observation import Observation
from carla_agent._core.settings.drive import Settings
from carla_agent._io.run_folder.frame import Setup
from carla_agent._runs.drivers import make_driver
from carla_agent._runs.plug_in import PlugIn


def riding_along(
    setup: Setup, settings: Settings, first: Observation, plug_ins: Sequence[PlugIn] = ()
) -> Agent:
    """Give its `step` each command that was applied."""
    expert = make_driver(setup.road, setup.vehicle, setup.route, settings, plug_ins)
    assert isinstance(expert, Agent)
    expert.may_reverse = False  # an action has no gear
    expert.warm_up(first)
    return expert
