"""What is shown of a drive, live or from its folder. Right-handed, SI units and radians."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

if TYPE_CHECKING:  # these load numba, which a report has no use for
    from carla_agent._core.observation import Command, Observation, Vehicle
    from carla_agent._navigation.route import Route
    from carla_agent._road.network import RoadNetwork
    from carla_agent._tracking.plan import Plan

Offence = Literal[
    "collision", "red_light", "stop_sign", "off_road", "speeding", "blocked", "forced_braking"
]
OFFENCES: tuple[str, ...] = get_args(Offence)
OWN_STAGES = ("agent", "predictor", "planner")  # that a user may replace


class Stage(NamedTuple):
    """An agent, a predictor or a planner that is not ours."""

    name: str  # module:name
    digest: str = ""  # of that module's source


@dataclass(frozen=True, eq=False)
class Setup:
    """All that stays the same through a drive."""

    world: str  # "embedded" or "carla"
    map: str
    route_name: str
    seed: int
    road: RoadNetwork
    route: Route
    vehicle: Vehicle
    # As plain data, `settings["cycle"]["replan_s"]`: a stored run's keys are those of its release.
    settings: Mapping[str, Any]
    server: str = ""  # the version that it gave, if the world is "carla"
    stages: Mapping[str, Stage] = field(default_factory=dict)  # by those of OWN_STAGES


@dataclass(frozen=True)
class Infraction:
    """Something that the referee holds against a drive."""

    kind: str  # an Offence
    time: float  # [s]
    x: float  # the ego's centre [m]
    y: float  # [m]
    at_fault: bool = True
    detail: str = ""  # in words
    other: str = ""  # who was hit or had to brake: a Kind's name in lower case


@dataclass(frozen=True, eq=False)
class Frame:
    """One tick."""

    truth: Observation
    command: Command  # the agent's answer to this tick
    plan: Plan  # the latest; the same object until the next cycle
    progress: float  # along the route, from 0 to its length [m]
    infractions: tuple[Infraction, ...] = ()  # so far

    @property
    def time(self) -> float:
        """Since the first tick [s]."""
        return self.truth.time
