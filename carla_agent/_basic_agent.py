"""The agent behind the interface of CARLA's `BasicAgent`, for scripts that own their world."""

import math
from collections.abc import Mapping
from dataclasses import replace

import carla

from carla_agent._agent import Agent
from carla_agent._errors import InputError, WorldError
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._navigation.waypoints import Waypoint, lanes_meant
from carla_agent._observation import Observation
from carla_agent._plan import Plan
from carla_agent._road.opendrive import from_carla_map
from carla_agent._settings import Settings
from carla_agent._worlds.carla.bodies import is_placed
from carla_agent._worlds.carla.lights import Lights
from carla_agent._worlds.carla.optional import log
from carla_agent._worlds.carla.perception import Perception
from carla_agent._worlds.carla.vehicle import measure, to_control

_KMH_MPS = 1 / 3.6
_ARRIVED_M, _STANDING_MPS = 3.0, 0.3


class BasicAgent:
    """Drives a vehicle that the caller spawned. It never ticks the world or changes its settings.

    `target_speed` is in km/h, as in CARLA. The road's limits hold as well. Of `opt_dict`, only
    `follow_speed_limits` applies. `map_inst` spares fetching the map, and `grp_inst` is not needed.
    """

    def __init__(
        self,
        vehicle: carla.Vehicle,
        target_speed: float = 20,
        opt_dict: Mapping[str, object] | None = None,
        map_inst: carla.Map | None = None,
        grp_inst: object = None,
        *,
        settings: Settings | None = None,
    ) -> None:
        options = dict(opt_dict or {})
        self._follows_limits = bool(options.pop("follow_speed_limits", False))
        if options:
            log.warning("BasicAgent ignores these keys of opt_dict: %s.", ", ".join(options))
        self._vehicle, self._world = vehicle, vehicle.get_world()
        self._settings = settings or Settings()
        self._road = from_carla_map(map_inst or self._world.get_map())
        self._perception: Perception | None = None  # these two wait for the vehicle's first tick
        self._agent: Agent | None = None
        self._waypoints: list[Waypoint] = []  # of the route, without its start
        self._is_done = True
        self._frame, self._control = -1, carla.VehicleControl(brake=1.0)
        self.set_target_speed(target_speed)

    @property
    def plan(self) -> Plan | None:
        """The latest planning cycle, with the reason for its decision."""
        return self._agent.plan if self._agent else None

    def set_target_speed(self, speed: float) -> None:
        """Drive no faster than `speed` [km/h]."""
        if not speed >= 0:
            raise InputError(f"The target speed must be 0 km/h or more, not {speed}.")
        self._target_speed = speed * _KMH_MPS

    def follow_speed_limits(self, value: bool = True) -> None:
        """Drive at the road's limit, whatever the target speed."""
        self._follows_limits = value

    def set_destination(
        self,
        end_location: carla.Location,
        start_location: carla.Location | None = None,
        clean_queue: bool = True,
    ) -> None:
        """Plan a route from the vehicle to `end_location`, through `start_location` if given.

        Without `clean_queue`, it first leads through the earlier places that are not yet reached.
        Raises InputError, and keeps the old route, if a place is off the road or out of reach.
        Before the vehicle's first tick, its place is unknown: `run_step` then plans the route.
        """
        places = [end_location] if start_location is None else [start_location, end_location]
        waypoints = [replace(Waypoint.from_carla(p.x, p.y, z=p.z), snaps=True) for p in places]
        for waypoint in waypoints:
            lanes_meant(self._road, waypoint)
        if not clean_queue:
            waypoints = self._still_ahead() + waypoints
        if observation := self._observe(self._world.get_snapshot()):
            self._set_out(observation, waypoints)
        else:
            self._waypoints, self._is_done = waypoints, False

    def run_step(self, debug: bool = False) -> carla.VehicleControl:
        """The control for the world's latest tick. With nowhere to go, it is the brake.

        `debug` draws nothing: `plan` says what the agent is up to.
        """
        snapshot = self._world.get_snapshot()
        if snapshot.frame != self._frame:
            self._frame, self._control = snapshot.frame, self._drive(snapshot)
        control = self._control  # copied, since callers change what they are given
        return carla.VehicleControl(
            control.throttle,
            control.steer,
            control.brake,
            manual_gear_shift=control.manual_gear_shift,
            gear=control.gear,
        )

    def done(self) -> bool:
        """Whether the vehicle stands at its destination, or has none."""
        return self._is_done

    def _drive(self, snapshot: carla.WorldSnapshot) -> carla.VehicleControl:
        observation = self._observe(snapshot)
        if observation and self._agent is None and not self._is_done:
            self._set_out(observation, self._waypoints)
        if observation is None or self._agent is None or self._is_done:
            return carla.VehicleControl(brake=1.0)
        agent, is_standing = self._agent, abs(observation.ego.speed) < _STANDING_MPS
        is_first_step = agent.plan is None
        agent.speed_cap = math.inf if self._follows_limits else self._target_speed
        control = to_control(agent.step(observation))
        if is_standing and agent.navigator.remaining < _ARRIVED_M:
            self._is_done = True
            return carla.VehicleControl(brake=1.0)
        if is_standing and is_first_step:  # or the gearbox stays in neutral for two seconds
            control.manual_gear_shift, control.gear = True, 1
        return control

    def _observe(self, snapshot: carla.WorldSnapshot) -> Observation | None:
        """None until the vehicle has had its first tick."""
        state = snapshot.find(self._vehicle.id)
        if self._perception is None:
            if state is None or not is_placed(state.get_transform()):
                return None
            lights = Lights(self._world, self._road)
            self._road, reach = lights.road, self._settings.carla.sensor_range_m
            self._perception = Perception(self._world, lights, self._vehicle, reach)
        elif state is None:
            raise WorldError("The agent's vehicle was destroyed. Make a new agent for a new one.")
        return self._perception.observe(snapshot, snapshot.timestamp.elapsed_seconds)

    def _set_out(self, observation: Observation, waypoints: list[Waypoint]) -> None:
        assert self._perception is not None
        ego = observation.ego
        here = Waypoint(ego.x, ego.y, ego.yaw, ego.z, source="The vehicle")
        while waypoints and _are_near(here, waypoints[0]):
            waypoints = waypoints[1:]
        if waypoints:
            route = RoutePlanner(self._road).through([here, *waypoints])
            if self._agent is None:
                vehicle = measure(self._vehicle, self._perception.ego_body)
                self._agent = Agent(self._road, vehicle, route, self._settings)
                self._agent.warm_up(observation)
            self._agent.set_route(route)
        self._waypoints, self._is_done, self._frame = waypoints, not waypoints, -1

    def _still_ahead(self) -> list[Waypoint]:
        waypoints = [] if self._is_done else self._waypoints
        while self._agent and len(waypoints) > 1:
            if self._length(waypoints) + _ARRIVED_M < self._agent.navigator.remaining:
                break
            waypoints = waypoints[1:]  # the vehicle has no further to go than from the first
        return waypoints

    def _length(self, waypoints: list[Waypoint]) -> float:
        try:
            return RoutePlanner(self._road).through(waypoints).length
        except InputError:  # they lie in one place
            return 0.0


def _are_near(one: Waypoint, other: Waypoint) -> bool:
    return math.dist((one.x, one.y, one.z or 0), (other.x, other.y, other.z or 0)) < _ARRIVED_M
