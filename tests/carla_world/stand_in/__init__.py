"""A stand-in for a CARLA 0.9.16 server, which the unmodified `carla` package connects to.

It speaks CARLA's wire protocol on loopback, and its cars are those of the embedded simulator.
It shows that our calls are well formed and that the quirks below are survived. It does not show
how CARLA's own physics behaves.
"""

from tests.carla_world.stand_in.quirks import ANOTHER_SERVER, Quirks
from tests.carla_world.stand_in.server import StandIn

__all__ = ["ANOTHER_SERVER", "Quirks", "StandIn"]
