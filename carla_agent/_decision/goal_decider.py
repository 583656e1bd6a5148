"""The decision module as a library."""

from collections.abc import Iterator, Sequence

from carla_agent._decision.goal import Goal
from carla_agent._decision.goal_search import GoalSearch
from carla_agent._decision.result import Decision
from carla_agent._decision.settings import DecisionSettings
from carla_agent._observation import EgoState, Vehicle
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._road.network import RoadNetwork


class GoalDecider:
    """Finds driving corridors on one road network."""

    def __init__(
        self,
        road: RoadNetwork,
        vehicle: Vehicle | None = None,
        settings: DecisionSettings | None = None,
    ) -> None:
        self._search = GoalSearch(road, vehicle or Vehicle(), settings or DecisionSettings())

    def decisions(
        self, ego: EgoState, occupancies: Occupancies, goals: Sequence[Goal]
    ) -> Iterator[Decision]:
        """Corridors that reach one of `goals`, the best first. Each is computed when asked for."""
        return (choice.described() for choice in self._search.choices(ego, occupancies, goals))
