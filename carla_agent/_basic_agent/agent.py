"""`BasicAgent`: CARLA's methods, with its signatures and units."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from numbers import Real

import carla
import numpy as np

from carla_agent._agent import Agent
from carla_agent._basic_agent import courses
from carla_agent._basic_agent.lane_change import LaneChange
from carla_agent._basic_agent.trace import RoadOption, traced
from carla_agent._core.coordinates import mirrored
from carla_agent._core.errors import InputError
from carla_agent._core.motion import STANDING_MPS
from carla_agent._core.observation import EgoState, Kind, Light, Observation
from carla_agent._core.settings.drive import Settings
from carla_agent._navigation.dense_plan import route_along
from carla_agent._navigation.planner import RoutePlanner
from carla_agent._navigation.route import Route
from carla_agent._navigation.waypoints import Waypoint, lanes_meant
from carla_agent._road.network import Place, Pose, RoadNetwork
from carla_agent._tracking.plan import Plan
from carla_agent._worlds.carla.bodies import to_pose
from carla_agent._worlds.carla.driver import Driver, has_ticked, poses_of
from carla_agent._worlds.carla.optional import log
from carla_agent._worlds.carla.road import road_of_map
from carla_agent._worlds.carla.vehicle import to_control

_KMH_MPS = 1 / 3.6
_ROAMING_M = 300.0  # of route that a car with no destination keeps ahead of it
_VEHICLES = (Kind.CAR, Kind.TRUCK, Kind.BICYCLE, Kind.EMERGENCY)

_Leg = Callable[[RoadNetwork, Pose], Route | None]  # from a start; None if it is there already


class BasicAgent:
    """Drives a vehicle that the caller spawned. It never ticks the world or changes its settings.

    `target_speed` is in km/h, as in CARLA. The road's limits hold as well. `map_inst` spares
    fetching the map, and `grp_inst` is not needed.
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
        self._vehicle, self._world = vehicle, vehicle.get_world()
        self._settings, self._map = settings or Settings(), map_inst or self._world.get_map()
        self._driver: Driver | None = None  # these two wait for the vehicle's first tick,
        self._agent: Agent | None = None
        self._waiting: list[_Leg] = []  # and so do the legs of its route
        self._change: LaneChange | None = None
        self._has_arrived, self._roams = True, False
        self._frame, self._control = -1, carla.VehicleControl(brake=1.0)
        self.set_target_speed(target_speed)
        options = dict(opt_dict or {})
        self.follow_speed_limits(bool(options.pop("follow_speed_limits", False)))
        self.ignore_traffic_lights(bool(options.pop("ignore_traffic_lights", False)))
        self.ignore_stop_signs(bool(options.pop("ignore_stop_signs", False)))
        self.ignore_vehicles(bool(options.pop("ignore_vehicles", False)))
        self.set_offset(_number("The offset", options.pop("offset", 0.0)))
        self._max_brake = _number("max_brake", options.pop("max_brake", 0.5), 0, 1)
        spacing = options.pop("sampling_resolution", 2.0)
        self._spacing = _number("sampling_resolution", spacing, 0.01)
        if options:
            log.warning("BasicAgent ignores these keys of opt_dict: %s.", ", ".join(options))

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

    def ignore_traffic_lights(self, active: bool = True) -> None:
        """Take every light for green."""
        self._ignores_lights = active

    def ignore_stop_signs(self, active: bool = True) -> None:
        """Make no stop at a stop sign, unless there is someone to give way to."""
        self._ignores_stop_signs = active

    def ignore_vehicles(self, active: bool = True) -> None:
        """Drive as if there were no other vehicles. Walkers and props still count."""
        self._ignores_vehicles = active

    def set_offset(self, offset: float) -> None:
        """Drive `offset` [m] to the right of the lane's centre, with the centre inside the lane."""
        self._offset = mirrored(_number("The offset", offset))

    def add_emergency_stop(self, control: carla.VehicleControl) -> carla.VehicleControl:
        """Change `control` so that it brakes with `max_brake`, and steers as before."""
        control.throttle, control.brake, control.hand_brake = 0.0, self._max_brake, False
        return control

    def set_destination(
        self,
        end_location: carla.Location,
        start_location: carla.Location | None = None,
        clean_queue: bool = True,
    ) -> None:
        """Plan a route from the vehicle to `end_location`, through `start_location` if given.

        Without `clean_queue`, it begins at the end of the present route.
        Raises InputError, and keeps the old route, if a place is off the road or out of reach.
        Before the vehicle's first tick, its place is unknown: `run_step` then plans the route.
        """
        places = [end_location] if start_location is None else [start_location, end_location]
        waypoints = [replace(Waypoint.from_carla(p.x, p.y, z=p.z), snaps=True) for p in places]
        for waypoint in waypoints:
            lanes_meant(self._road(), waypoint)
        self._add(partial(courses.through, waypoints=waypoints), clean_queue)

    def set_global_plan(
        self,
        plan: Iterable[tuple[carla.Waypoint, object]],
        stop_waypoint_creation: bool = True,
        clean_queue: bool = True,
    ) -> None:
        """Follow pairs of a waypoint and a road option, by way of their start if that is elsewhere.

        Without `stop_waypoint_creation`, it drives straight on after them, and is never done.
        """
        poses = poses_of(plan)
        if poses:
            self._add(partial(courses.onto_plan, plan=poses), clean_queue)
        elif clean_queue:
            self._add(lambda _road, _start: None, clean_queue)
        self._roams = not stop_waypoint_creation

    def trace_route(
        self, start_waypoint: carla.Waypoint, end_waypoint: carla.Waypoint
    ) -> list[tuple[carla.Waypoint, RoadOption]]:
        """The shortest route between two waypoints, for `set_global_plan`."""
        ends = [to_pose(waypoint.transform) for waypoint in (start_waypoint, end_waypoint)]
        if math.dist(ends[0][:3], ends[1][:3]) < courses.ARRIVED_M:
            return [(end, RoadOption.LANEFOLLOW) for end in (start_waypoint, end_waypoint)]
        road, waypoints = (
            self._road(),
            [Waypoint(x, y, yaw, z, snaps=True) for x, y, z, yaw in ends],
        )
        return traced(road, RoutePlanner(road).through(waypoints), self._map, self._spacing)

    def lane_change(
        self,
        direction: str,
        same_lane_time: float = 0,
        other_lane_time: float = 0,
        lane_change_time: float = 2,
    ) -> None:
        """Leave the route, and change to the "left" or "right" lane once there is a gap.

        The times [s] count at the present speed. The agent is done in the new lane, when it has
        come as far as all three take. If there is no such lane, it warns and keeps its route.
        """
        if direction not in ("left", "right"):
            raise InputError(
                f'The direction of a lane change is "left" or "right", not {direction!r}.'
            )
        times = same_lane_time, other_lane_time, lane_change_time
        first, *later = (_number("A lane change's time", time, 0) for time in times)
        observation = self._observe(self._world.get_snapshot())
        if observation is None:
            raise InputError("The vehicle has no lane before its first tick. Tick the world first.")
        road, ego, speed = self._road(), observation.ego, max(observation.ego.speed, 0.0)
        change = LaneChange(road, direction == "left", speed * first, speed * (first + sum(later)))
        place = self._place(ego)
        if place is None or not change.is_possible(place, speed):
            log.warning("There is no lane to change into on the %s, so the route stays.", direction)
            return
        self._follow(change.next_route(place, ego, self._offset), observation)
        self._change, self._roams = change, False

    def run_step(self, debug: bool = False) -> carla.VehicleControl:
        """The control for the world's latest tick. With nowhere to go, it is the brake.

        `debug` draws nothing: `plan` says what the agent is up to.
        """
        snapshot = self._world.get_snapshot()
        if snapshot.frame != self._frame:
            self._control, self._frame = self._drive(snapshot), snapshot.frame
        control = self._control  # copied, since callers change what they are given
        return carla.VehicleControl(
            control.throttle,
            control.steer,
            control.brake,
            reverse=control.reverse,
            manual_gear_shift=control.manual_gear_shift,
            gear=control.gear,
        )

    def done(self) -> bool:
        """Whether the vehicle stands at its destination, has none, or has changed lanes."""
        if self._waiting or self._roams:
            return False
        return self._has_arrived or bool(self._change and self._change.is_over)

    def _drive(self, snapshot: carla.WorldSnapshot) -> carla.VehicleControl:
        observation = self._observe(snapshot)
        if observation:
            self._renew_route(observation)
        if observation is None or self._agent is None or self._has_arrived:
            return carla.VehicleControl(brake=1.0)
        agent, is_standing = self._agent, abs(observation.ego.speed) < STANDING_MPS
        is_first_step = agent.plan is None
        agent.speed_cap = math.inf if self._follows_limits else self._target_speed
        agent.lane_offset, agent.stops_at_signs = self._offset, not self._ignores_stop_signs
        control = to_control(agent.step(self._heeded(observation)))
        if is_standing and agent.navigator.remaining < courses.ARRIVED_M:
            self._has_arrived, self._roams = True, False
            return carla.VehicleControl(brake=1.0)
        if is_standing and is_first_step:  # or the gearbox stays in neutral for two seconds
            control.manual_gear_shift, control.gear = True, -1 if control.reverse else 1
        return control

    def _heeded(self, observation: Observation) -> Observation:
        users, lights = observation.road_users, observation.lights
        if self._ignores_vehicles:
            users = users[~np.isin(users["kind"], _VEHICLES)]
        if self._ignores_lights:
            lights = np.where(lights == Light.OFF, lights, np.int8(Light.GREEN))
        return replace(observation, road_users=users, lights=lights)

    def _observe(self, snapshot: carla.WorldSnapshot) -> Observation | None:
        """None until the vehicle has had its first tick."""
        driver = self._seated(snapshot)
        return driver.observe(snapshot, snapshot.timestamp.elapsed_seconds) if driver else None

    def _seated(self, snapshot: carla.WorldSnapshot) -> Driver | None:
        if self._driver is None and has_ticked(self._vehicle, snapshot):
            self._driver = Driver(self._vehicle, self._settings.carla, self._map)
        return self._driver

    def _road(self) -> RoadNetwork:
        driver = self._seated(self._world.get_snapshot())
        return driver.road if driver else self._road_of_map

    @cached_property
    def _road_of_map(self) -> RoadNetwork:
        return road_of_map(self._map, self._settings.carla)

    def _place(self, ego: EgoState) -> Place | None:
        if self._agent and not self._has_arrived:
            return self._agent.navigator.update(ego).place
        return next(iter(self._road().locate(ego.x, ego.y, ego.yaw, ego.z)), None)

    def _add(self, leg: _Leg, clean_queue: bool) -> None:
        legs = [leg] if clean_queue else [*self._waiting, leg]
        if observation := self._observe(self._world.get_snapshot()):
            self._follow(self._joined(legs, observation.ego, clean_queue), observation)
            legs = []
        self._waiting, self._change, self._roams = legs, None, False

    def _renew_route(self, observation: Observation) -> None:
        ego = observation.ego
        if self._waiting:
            legs, self._waiting = self._waiting, []
            self._follow(self._joined(legs, ego, clean_queue=True), observation)
        place = self._place(ego) if self._change and not self._has_arrived else None
        if self._change and place and (route := self._change.next_route(place, ego, self._offset)):
            self._follow(route, observation)
        if self._roams and (before := self._remaining()) < _ROAMING_M:
            self._follow(self._joined([_straight_on], ego, clean_queue=False), observation)
            self._roams = self._remaining() > before + _ROAMING_M  # or else the lane ends

    def _remaining(self) -> float:
        return self._agent.navigator.remaining if self._agent and not self._has_arrived else 0.0

    def _joined(self, legs: list[_Leg], ego: EgoState, clean_queue: bool) -> Route | None:
        """The legs end to end, after what is left of the present route if that is kept."""
        road, poses = self._road(), [Pose(ego.x, ego.y, ego.z, ego.yaw)]
        if self._agent and not (clean_queue or self._has_arrived):
            navigator = self._agent.navigator
            poses += courses.poses_along(road, navigator.route, navigator.remaining)
        elif len(legs) == 1:
            return legs[0](road, poses[0])
        for leg in legs:
            if route := leg(road, poses[-1]):
                poses += courses.poses_along(road, route)
        return route_along(road, poses) if len(poses) > 2 else None

    def _follow(self, route: Route | None, observation: Observation) -> None:
        assert self._driver is not None
        if route and self._agent is None:
            self._agent = Agent(self._driver.road, self._driver.vehicle, route, self._settings)
            self._agent.warm_up(observation)
        if route and self._agent:
            self._agent.set_route(route)
        self._has_arrived, self._frame = route is None, -1


def _straight_on(road: RoadNetwork, start: Pose) -> Route | None:
    places = road.locate(start.x, start.y, start.yaw, start.z)
    return courses.straight_on(road, places[0], 2 * _ROAMING_M) if places else None


def _number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, Real) and math.isfinite(value) and least <= float(value) <= most:
        return float(value)
    limits = f" from {least:g}" * (least > -math.inf) + f" to {most:g}" * (most < math.inf)
    raise InputError(f"{name} must be a finite number{limits}, not {value!r}.")
