"""Finds the procedure that a call or a batch's command names, and refuses all others."""

import logging
from collections.abc import Callable

from carla_agent._worlds.server import wire
from carla_agent._worlds.server.actor_calls import ActorCalls
from carla_agent._worlds.server.simulation import Simulation
from carla_agent._worlds.server.wire import Record, RefusedError, lacking
from carla_agent._worlds.server.world_calls import LightCalls, WorldCalls

_SPAWN, _LIGHT_FLAGS = 0, 18
# The other commands by their number. Each takes an actor's id, and most a value.
_COMMANDS = {
    1: "destroy_actor",
    2: "apply_control_to_vehicle",
    3: "apply_ackermann_control_to_vehicle",
    4: "apply_control_to_walker",
    5: "apply_physics_control",
    6: "set_actor_transform",
    8: "set_actor_target_velocity",
    9: "set_actor_target_angular_velocity",
    10: "add_actor_impulse",
    11: "add_actor_force",
    12: "add_actor_angular_impulse",
    13: "add_actor_torque",
    14: "set_actor_simulate_physics",
    15: "set_actor_enable_gravity",
    16: "set_actor_autopilot",
    _LIGHT_FLAGS: "set_vehicle_light_state",
    19: "set_actor_location",
    21: "set_traffic_light_state",
}
_MALFORMED = (TypeError, ValueError, LookupError, ArithmeticError, RecursionError)
_MOST_WARNINGS = 100
_log = logging.getLogger("carla_agent")


class Procedures:
    def __init__(self, simulation: Simulation) -> None:
        self.traffic_managers = TrafficManagers()
        self._simulation = simulation
        self._missed: set[str] = set()
        self._by_name: dict[str, Callable[..., Record]] = {"apply_batch": self._apply_batch}
        groups = [calls(simulation) for calls in (WorldCalls, LightCalls, ActorCalls)]
        for group in (*groups, self.traffic_managers):
            names = [name for name in vars(type(group)) if not name.startswith("_")]
            self._by_name |= {name: getattr(group, name) for name in names}
        for name in (*simulation.quirks.refused, *wire.DIALECTS[simulation.release].lacks):
            self._by_name.pop(name, None)

    def call(self, name: str, arguments: list[Record]) -> Record:
        """Raises RefusedError, and nothing else, whatever the arguments."""
        if name not in self._by_name:
            name = repr(name[:80])
            if name not in self._missed and len(self._missed) < _MOST_WARNINGS:
                self._missed.add(name)  # the client drops the replies to some calls
                _log.warning("A client called %s, which this server does not have.", name)
            raise lacking(f"procedure {name}")
        try:
            return self._by_name[name](*arguments)
        except _MALFORMED as error:
            raise RefusedError(f"Bad arguments to {name}: {str(error)[:200]}") from None

    def _apply_batch(self, commands: Record, then_tick: bool) -> Record:
        results = [self._command(command, 0) for command in commands]
        if then_tick:
            self._simulation.tick()
        return results

    def _command(self, command: Record, new_actor: int) -> Record:
        """`new_actor` is the one that the commands inside a spawn apply to."""
        ((number, fields),) = command
        try:
            if number == _SPAWN:
                description, transform, (has_parent, *parent), *_, then = fields
                spawn = [description, transform, parent[0] if has_parent else 0]
                actor_id, *_ = self.call("spawn_actor_with_parent", spawn)
                for following in then:
                    self._command(following, actor_id)
                return [[1, actor_id]]
            actor_id, *values = fields
            values = [values] if number == _LIGHT_FLAGS else values
            name = _COMMANDS.get(number, f"command {number}")
            self.call(name, [new_actor or actor_id, *values])
            return [[1, new_actor or actor_id]]
        except RefusedError as refusal:
            return [[0, [str(refusal)]]]


class TrafficManagers:
    """The register of Traffic Managers. Each runs inside a client, and ends with it."""

    def __init__(self) -> None:
        self.caller: object = None  # of the call that is being answered
        self.entries: dict[int, tuple[str, object]] = {}  # by port: its host, and its client

    def is_traffic_manager_running(self, port: int) -> bool:
        return port in self.entries

    def get_traffic_manager_running(self, port: int) -> Record:
        return [self.entries[port][0], port] if port in self.entries else ["", 0]

    def add_traffic_manager_running(self, address: Record) -> bool:
        host, port = address
        is_new = range(1 << 16).index(port) not in self.entries
        self.entries.setdefault(port, (wire.text(host)[:255], self.caller))
        return is_new

    def destroy_traffic_manager(self, port: int) -> bool:
        return self.entries.pop(port, None) is not None
