"""`gymnasium.make("carla_agent.gym:CarlaAgent-v0", route="1", traffic=100, expert=True)`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'carla_agent.gym needs gymnasium. In the checkout, run: pip install ".[learning]"'
    ) from error

from carla_agent._learning.environment import CarlaAgentEnv
from carla_agent._learning.observer import Observer

__all__ = ["CarlaAgentEnv", "Observer"]

gymnasium.register("CarlaAgent-v0", entry_point="carla_agent.gym:CarlaAgentEnv")
