"""Feedback on the planned trajectory at every tick (Kochdumper and Bak, section V-B)."""

import math

from carla_agent._control.pedals import AT_REST_MPS, Pedals
from carla_agent._control.schedule import Schedule, Target
from carla_agent._control.steering import Steering
from carla_agent._core.arrays import Table
from carla_agent._core.motion import HURRYING_MPS2
from carla_agent._core.observation import Command, EgoState, Vehicle
from carla_agent._core.settings.drive import Settings
from carla_agent._tracking.planner import Start

_SPEED_GAIN, _POSITION_GAIN = 2.0, 0.5  # [1/s], [1/s²]
_PREVIEW_S, _PREVIEW_M = 0.8, 3.0  # over which steering takes back an error
_HARD_BRAKING_MPS2 = 3.5  # beyond this, comfort no longer counts
# Brakes grab just before a stop, so the deceleration eases towards this as the speed falls.
_LAST_BRAKING_MPS2, _EASING_PER_S = 0.6, 1.3
_CREEPING_MPS = 0.15
_WORTH_MOVING_M = 0.4  # a car that stands does not pull away for less
_USUAL_START_MPS2, _OF_A_FREE_START = 1.0, 0.25
_TIGHT_M = 0.5  # a usual stop ends with more room than this
_SOON_S = 0.5
_LONGEST_TICK_S = 1.0  # after a longer pause, what the car did in between is unknown
_ROUNDING = 1e-4  # of a pedal or the wheel; a command that differs by less is the same


class Controller:
    """At each tick: `observe`, then `follow` if there is a new trajectory, then `command`."""

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._vehicle, self._settings = vehicle, settings.control
        self._pedals = Pedals(settings.control.response_time_s)
        self._steering = Steering(vehicle, settings.control.response_time_s)
        # A gentle start, or a short horizon, must not pass for a shuffle that is not worth making.
        rising, horizon_s = settings.decision.desired_acceleration_mps2, settings.cycle.horizon_s
        self._pace = min(rising / _USUAL_START_MPS2, 1.0)
        self._worth_moving_m = min(_WORTH_MOVING_M, _OF_A_FREE_START * rising * horizon_s**2 / 2)
        self._schedule: Schedule | None = None
        self._ego = EgoState(0.0, 0.0, 0.0, 0.0)
        self._time = -2 * _LONGEST_TICK_S
        self._tick_s = 0.0
        self._acceleration = 0.0  # as last commanded
        self._holding = self._emergency = self._is_tight = False
        self._way = 1.0  # -1 in reverse gear, where speeds count backwards
        self._changes_gear = False
        self._given = Command()
        self._is_overridden = False
        self.may_reverse = True  # until the car has gone forwards in reverse gear

    def observe(self, time: float, ego: EgoState, applied: Command | None = None) -> None:
        """Learn from what the last command did: our own, or the one `applied` in its place."""
        elapsed, way = time - self._time, self._way
        self._is_overridden = applied is not None and _differ(applied, self._given)
        if applied and self._is_overridden:
            way = -1.0 if applied.reverse else 1.0
            self._pedals.override(applied.throttle, applied.brake)
            self._steering.override(applied.steer, abs(self._ego.speed))
            self._holding &= abs(ego.speed) < _CREEPING_MPS
        elif way < 0 and ego.speed > _CREEPING_MPS and self._pedals.throttle > 0:
            self.may_reverse = False  # whoever passes the commands on leaves the gear out
        if 0 < elapsed <= _LONGEST_TICK_S:
            self._tick_s = elapsed
            self._pedals.learn(way * ego.speed, elapsed)
            self._steering.learn(self._ego, ego, elapsed)
        self._time, self._ego = time, ego

    def start(self) -> Start:
        """Where the next trajectory begins. What is not measured goes on from the last one."""
        ego = self._ego
        if self._schedule is None:
            turning = ego.yaw_rate / ego.speed if ego.speed > 1.0 else 0.0
            steering, acceleration = math.atan(self._vehicle.wheelbase * turning), 0.0
        else:
            steering = self._schedule.steering(self._time)
            planned = self._schedule.acceleration(self._time)
            acceleration = 0.0 if self._holding else max(planned, -_HARD_BRAKING_MPS2)
        yaw = ego.yaw + self._steering.slip
        return Start(ego.x, ego.y, yaw, max(ego.speed, 0.0), steering, acceleration, self._time)

    def follow(self, trajectory: Table, emergency: bool = False, room: float = math.inf) -> None:
        """Take a STATE table that begins now. In an emergency only its steering counts.

        `room` is how far the car is from what it must not pass [m].
        """
        self._emergency, self._is_tight = emergency, room < _TIGHT_M
        way = -1.0 if min(trajectory["speed"].tolist()[1:]) < 0.0 else 1.0
        is_rolling = self._way * self._ego.speed > AT_REST_MPS
        self._changes_gear = way != self._way and is_rolling
        self._way = self._way if self._changes_gear else way
        self._schedule = Schedule(_mirrored(trajectory) if way < 0 else trajectory, self._time)

    def command(self) -> Command:
        self._given = self._next_command()
        return self._given

    def _next_command(self) -> Command:
        if self._schedule is None or (self._way < 0 and not self.may_reverse):
            self._pedals.brake_fully()
            return Command(brake=1.0)
        schedule, time = self._schedule, self._time
        self._holding = self._changes_gear or self._should_hold(schedule)
        if self._holding and not self._emergency:
            self._pedals.hold()
            self._acceleration = 0.0
        else:
            now = schedule.at(time)
            self._steer(now, schedule)
            self._accelerate(now, schedule)
        pedals = self._pedals
        return Command(pedals.throttle, pedals.brake, self._steering.steer, self._way < 0)

    def _steer(self, now: Target, schedule: Schedule) -> None:
        ego, (x, y, yaw, _) = self._ego, now
        then = self._time + self._steering.response_time(ego.speed) + self._tick_s / 2
        across = (ego.y - y) * math.cos(yaw) - (ego.x - x) * math.sin(yaw)
        askew = math.sin(ego.yaw + self._steering.slip - yaw)
        preview = _PREVIEW_M + _PREVIEW_S * abs(ego.speed)
        planned = math.tan(schedule.steering(then)) / self._vehicle.wheelbase
        feedback = 2 * askew / preview + across / preview**2 if self._way > 0 else 0.0
        self._steering.turn(planned - feedback, abs(ego.speed))

    def _accelerate(self, now: Target, schedule: Schedule) -> None:
        ego, speed = self._ego, self._way * self._ego.speed
        then = self._time + self._settings.response_time_s + self._tick_s / 2
        braking = schedule.hardest_braking(self._time, then)
        if self._emergency or braking >= self._settings.full_brake_from_mps2:
            self._pedals.brake_fully()
            self._acceleration = -_HARD_BRAKING_MPS2
            return
        planned, (x, y, yaw, planned_speed) = schedule.acceleration(then), now
        behind = (x - ego.x) * math.cos(yaw) + (y - ego.y) * math.sin(yaw)
        wanted = planned + _SPEED_GAIN * (planned_speed - speed) + _POSITION_GAIN * behind
        if abs(speed) < AT_REST_MPS:  # pushing harder would end in a leap once it answers
            wanted = min(wanted, max(planned, 0.0))
        gentle = wanted > -_HARD_BRAKING_MPS2 and planned <= HURRYING_MPS2
        if gentle:
            wanted = max(wanted, -_LAST_BRAKING_MPS2 - _EASING_PER_S * max(speed, 0.0))
            last = max(self._acceleration, -_HARD_BRAKING_MPS2)
            if wanted - last > _HARD_BRAKING_MPS2:  # easing off would take until the car stands
                last = max(last, 0.0)
            goes_on = self._tick_s and not self._is_overridden  # from a command that was felt
            change = self._settings.max_jerk_mps3 * self._tick_s if goes_on else math.inf
            wanted = min(max(wanted, last - change), last + change)
        self._acceleration = wanted
        self._pedals.accelerate(wanted, smoothly=gentle, must_stop=self._is_tight and wanted < 0)

    def _should_hold(self, schedule: Schedule) -> bool:
        if not self._holding and self._way * self._ego.speed >= _CREEPING_MPS:
            return False
        soon_mps = schedule.speed(self._time + _SOON_S) / self._pace
        if self._holding:
            return schedule.distance < self._worth_moving_m or soon_mps < _CREEPING_MPS
        return soon_mps < AT_REST_MPS


def _differ(a: Command, b: Command) -> bool:
    apart = abs(a.throttle - b.throttle), abs(a.brake - b.brake), abs(a.steer - b.steer)
    return a.reverse != b.reverse or max(apart) > _ROUNDING


def _mirrored(trajectory: Table) -> Table:
    """A trajectory backwards, as that of a car which faces the other way."""
    mirrored = trajectory.copy()
    mirrored["yaw"] += math.pi
    mirrored["speed"], mirrored["acceleration"] = -trajectory["speed"], -trajectory["acceleration"]
    return mirrored
