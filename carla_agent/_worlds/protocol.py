"""What the closed loop needs of a simulator."""

from dataclasses import dataclass
from typing import Literal, Protocol

from carla_agent._core.observation import Command, Contact, Observation, Vehicle
from carla_agent._core.script import ScriptedActor, ScriptedLight
from carla_agent._road.network import RoadNetwork

TICK_S = 0.05


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One tick of a world."""

    observation: Observation  # for the agent: with the noise and delay that the settings ask for
    truth: Observation  # for the referee and the trace
    contacts: tuple[Contact, ...] = ()


@dataclass(frozen=True)
class Scene:
    """How a drive begins."""

    lanelet: int  # the ego stands on this lanelet's centre line,
    position: float  # this far along it [m]
    seed: int = 0
    traffic: int = 0
    walkers: int = 0
    actors: tuple[ScriptedActor, ...] = ()
    traffic_may_be_fewer: bool = False  # if there is no room; else that is an error
    lights: tuple[ScriptedLight, ...] = ()


class World(Protocol):
    """A simulator. `road` is known once it is made, and `vehicle` once it has started."""

    @property
    def name(self) -> Literal["embedded", "carla"]: ...

    @property
    def server(self) -> str:
        """The version that its server gives; empty if it has none."""

    @property
    def road(self) -> RoadNetwork: ...

    @property
    def vehicle(self) -> Vehicle: ...

    def start(self, scene: Scene) -> Snapshot:
        """Place the ego and the other road users, and return the tick at time 0.

        Each call begins anew, on the same map.
        """

    def step(self, command: Command) -> Snapshot:
        """Apply `command` for `TICK_S`."""

    def close(self) -> None:
        """Undo all that this world did outside the process. Safe at any point, and twice."""
