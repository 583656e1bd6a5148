"""Passing an obstruction through the next lane, oncoming or not.

The pass is a strip of its own: out, along and back. It begins only when a long search shows a
corridor through all of it that nothing holds up.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from carla_agent._behaviour import ladder, survey
from carla_agent._behaviour.obstruction import STANDING_MPS, Obstruction, find_obstruction
from carla_agent._behaviour.passing_rules import (
    SHORTEST_RETURN_M,
    WAIT_BLIND_S,
    WAIT_JUNCTION_S,
    WAIT_LINE_S,
    WAIT_S,
    PassingRules,
    Path,
)
from carla_agent._behaviour.reasons import name
from carla_agent._core.arrays import Table
from carla_agent._core.observation import Kind, Vehicle
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._prediction.occupancy import BOX, Occupancies
from carla_agent._reach import records
from carla_agent._reach.corridors import Choice, Corridors, Situation
from carla_agent._reach.swerve import comfortable_length
from carla_agent._road.network import RoadNetwork

_LONGEST_S, _STRIP_M = 14.0, 200.0
_SLOW_BICYCLE, _SLOW_VEHICLE = 0.7, 0.35  # shares of the speed limit
_FORGET_S, _LOOK_AGAIN_S = 1.0, 2.5
_PULL_OUT_CURVATURES = (0.15, 0.25, 0.4)  # [1/m]
_SHORTEST_OUT_M = 5.0
_WALKERS_MOVE_ON_S = 5.0  # so they are waited for this much longer
_FULL_LOCK_SLIP = 0.4  # from the body's heading to the centre's way [rad]
_NOSE_M = 1.5  # aside
_COMMITTED_M = 0.5  # aside
_EXPECTED_MPS2 = 1.2


@dataclass
class _Subject:
    """The road user in the way, and the pass around it."""

    id: int
    kind: int
    since: float  # it has been worth passing [s]
    seen: float  # [s]
    refused: float = -math.inf  # when it was last found to be part of a queue [s]
    ids: frozenset[int] = frozenset()  # of all that a pass under way goes by
    way: float = 0.0  # 1 on its left, -1 on its right
    out_m: float = 0.0  # what is left of pulling out
    at_full_lock: bool = False


class Passing:
    """Watches what the car is stuck behind, and decides for as long as it passes that."""

    def __init__(
        self,
        road: RoadNetwork,
        vehicle: Vehicle,
        settings: DecisionSettings,
        step_s: float,
        steps: int,
    ) -> None:
        self._road, self._vehicle = road, vehicle
        self._rules = PassingRules(road, vehicle, settings.sight_m)
        self._step_s, self._steps = step_s, steps
        self._long_steps = max(round(_LONGEST_S / step_s), steps)
        rungs = ladder.for_passing(settings)
        self._rungs = [(rung.status, rung.limits(step_s, self._long_steps)) for rung in rungs]
        self._corridors = Corridors(road, vehicle, self._long_steps, _STRIP_M, 1)
        self._subject: _Subject | None = None

    def warm_up(self, now: Situation) -> None:
        """Compile what a pass needs beyond a usual cycle."""
        self._look(now, frozenset())
        self._prolonged(now)
        comfortable_length(0.0, 0.0, 0.0)

    def consider(
        self, now: Situation, verdict: tuple[int, int, int, float, float], line_m: float
    ) -> Choice | None:
        """Begin to pass the road user of `verdict`, if that is slow and the way is free.

        `line_m` is the distance to the next stop line.
        """
        _, leader, kind, distance, speed = verdict
        limit = self._road.lanelets[now.place.lanelet].speed_limit
        slow = limit * (_SLOW_BICYCLE if kind == Kind.BICYCLE else _SLOW_VEHICLE)
        if not -STANDING_MPS < speed < slow:
            return None
        subject = self._subject
        if not subject or subject.id != leader or now.time - subject.seen > _FORGET_S:
            subject = self._subject = _Subject(leader, kind, now.time, now.time)
        subject.seen = now.time
        waited = now.time - subject.since + (WAIT_LINE_S if kind == Kind.SCENERY else 0.0)
        waited -= _WALKERS_MOVE_ON_S if kind == Kind.WALKER else 0.0
        if abs(now.place.offset) > 2 * _COMMITTED_M and speed < STANDING_MPS:
            waited += WAIT_BLIND_S  # the car stands in the other lane already
        is_due = waited >= WAIT_S and now.time - subject.refused >= _LOOK_AGAIN_S
        if not is_due or subject.ids or distance > _STRIP_M / 2:
            return None
        if distance + SHORTEST_RETURN_M > line_m and waited < WAIT_JUNCTION_S:  # a queue
            subject.since = subject.since if speed < STANDING_MPS else now.time
            return None
        obstruction = self._look(now, frozenset({leader}))
        if not obstruction or not self._rules.may_pass(obstruction, waited, self._line_m):
            subject.since = subject.since if obstruction and obstruction.is_standing else now.time
            subject.refused = now.time
            return None
        return self._begin(now, subject, obstruction, waited)

    def go_on(self, now: Situation) -> Choice | None:
        """The next decision of a pass under way. None if there is none, or if it has to wait."""
        subject = self._subject
        if not subject or not subject.ids:
            return None
        subject.out_m -= now.ego.speed * (now.time - subject.seen)
        subject.seen = now.time
        obstruction = self._look(now, subject.ids)
        if (
            obstruction
            and obstruction.ids - subject.ids
            and not self._may_add(now, subject, obstruction)
        ):
            tracks, extents = now.occupancies.tracks, self._extents
            obstruction = find_obstruction(tracks, extents, subject.ids, self._vehicle, alone=True)
        path = obstruction and self._path(now, obstruction, subject.way, subject.out_m)
        if not obstruction or not path or path.return_start < 0.0:
            self._subject = None
            return None
        subject.ids = obstruction.ids
        is_behind = obstruction.rear > self._vehicle.length / 2
        is_in_lane = subject.way * now.place.offset < _COMMITTED_M
        may_give_up = is_behind and (is_in_lane or not obstruction.is_standing)
        if subject.at_full_lock and is_in_lane:
            path = path._replace(slip=_FULL_LOCK_SLIP)
        occupancies = self._prolonged(now)
        for number in range(1 if may_give_up else len(self._rungs)):
            reference = self._search(now, occupancies, path, number, patient=not may_give_up)
            if reference is not None:
                return self._choice(now, subject, reference, number)
        if may_give_up:
            subject.ids = frozenset()
        return None

    def _may_add(self, now: Situation, subject: _Subject, longer: Obstruction) -> bool:
        """Whether a pass under way may go by more road users than it began with."""
        waited, path = now.time - subject.since, self._path(now, longer, subject.way, subject.out_m)
        if not path or not self._rules.may_pass(longer, waited, self._line_m):
            return False
        return self._rules.has_lane_beside(self._corridors.legs(0), path, longer, waited)

    def _look(self, now: Situation, known: frozenset[int]) -> Obstruction | None:
        corridors, tracks = self._corridors, now.occupancies.tracks
        corridors.begin(now)
        corridors.lay_centre(now.place, _STRIP_M)
        self._extents = extents = np.empty(len(tracks), survey.EXTENT)
        strip, samples = corridors.lanes.strips[0], corridors.lanes.samples[0]
        survey.survey(strip, samples, now.occupancies.boxes, extents)
        self._end_m = float(min(strip["destination"], strip["dead_end"]))
        found = find_obstruction(tracks, extents, known, self._vehicle)
        self._line_m = self._next_line(found.front if found else 0.0)
        return found

    def _next_line(self, after: float) -> float:
        """The distance to the next stop line, or to a junction that ends past `after` [m]."""
        legs, line = self._corridors.legs(0), self._corridors.lanes.strips[0]["first_line"]
        for (index, start), (_, end) in itertools.pairwise([*legs, (0, math.inf)]):
            if self._road.lanelets[index].junction >= 0 and end > after:
                return float(min(line, start))
        return float(line)

    def _prolonged(self, now: Situation) -> Occupancies:
        """Call it after `_look`, while the strip is the lane's centre."""
        tracks, lanes = now.occupancies.tracks, self._corridors.lanes
        boxes = np.empty((len(tracks), self._long_steps + 1), BOX)
        survey.prolong(
            lanes.strips[0], lanes.samples[0], now.occupancies.boxes, boxes, self._step_s
        )
        return Occupancies(self._step_s, tracks, boxes)

    def _begin(
        self, now: Situation, subject: _Subject, obstruction: Obstruction, waited: float
    ) -> Choice | None:
        own = self._road.lanelets[now.place.lanelet]
        way = -1.0 if own.right and not (own.left and own.left.same_direction) else 1.0
        if own.junction >= 0 and obstruction.is_standing and obstruction.pass_right > -_NOSE_M:
            way = -1.0  # only its nose is in the way, and it waits for the car
        held = obstruction.pass_left if way > 0 else obstruction.pass_right
        easy = comfortable_length(held - now.place.offset, 0.0, float(now.ego.speed))
        closing = max(now.ego.speed - obstruction.speed, 1.0)
        if obstruction.rear - self._vehicle.length > easy * closing / max(now.ego.speed, 1.0) + 8.0:
            return None  # too early
        lengths = [easy]
        if obstruction.is_standing:
            lengths += [math.sqrt(6 * abs(held) / curvature) for curvature in _PULL_OUT_CURVATURES]
        occupancies, legs = self._prolonged(now), self._corridors.legs(0)
        ways_out = [(out_m, 0.0) for out_m in sorted(set(lengths), reverse=True)]
        if obstruction.is_standing and now.ego.speed < STANDING_MPS:
            ways_out.append((_SHORTEST_OUT_M, _FULL_LOCK_SLIP))
        for out_m, slip in ways_out:
            path = self._path(now, obstruction, way, out_m)
            if not path or not self._rules.has_lane_beside(legs, path, obstruction, waited):
                return None
            if path.end > self._end_m and not obstruction.is_standing:
                return None
            reference = self._search(now, occupancies, path._replace(slip=slip), 0, patient=False)
            if reference is not None:
                if self._rules.meets_oncoming(self._extents, reference, path):
                    return None
                is_blind = not self._rules.beats_the_unseen(
                    now.place.lanelet, reference, path, obstruction
                )
                if is_blind and not (obstruction.is_standing and waited > WAIT_BLIND_S):
                    return None
                subject.ids, subject.way, subject.out_m = obstruction.ids, way, out_m
                subject.at_full_lock = slip > 0.0
                return self._choice(now, subject, reference, 0)
        return None

    def _path(
        self, now: Situation, obstruction: Obstruction, way: float, out_m: float
    ) -> Path | None:
        """Back in as soon as the car is ahead. None if that takes too long."""
        limit = min(self._road.lanelets[now.place.lanelet].speed_limit, now.speed_cap)
        lead = (
            obstruction.front + self._vehicle.length / 2 + 0.6 * max(obstruction.speed, 0.0) - 0.5
        )
        position, speed, time = min(lead, 0.0), max(now.ego.speed, 0.0), 0.0
        while position < lead + obstruction.speed * time:
            speed = min(speed + _EXPECTED_MPS2 * self._step_s, max(limit, speed))
            position, time = position + speed * self._step_s, time + self._step_s
            if time > _LONGEST_S:
                return None
        start = lead + obstruction.speed * time
        held = obstruction.pass_left if way > 0 else obstruction.pass_right
        room = min(self._end_m, self._line_m - self._vehicle.length / 2) - start
        back = max(min(comfortable_length(held, 0.0, float(speed)), room), SHORTEST_RETURN_M)
        return Path(max(out_m, _SHORTEST_OUT_M), held, start, back)

    def _search(
        self, now: Situation, occupancies: Occupancies, path: Path, rung: int, patient: bool
    ) -> Table | None:
        """The reference through the whole pass; unless `patient`, only if nothing holds it up."""
        corridors = self._corridors
        corridors.begin(now._replace(occupancies=occupancies))
        if path.slip:
            corridors.car["slip"] = math.copysign(path.slip, path.held)
        corridors.start_on(now.place.lanelet, now.place.position, path.end + 40.0, swerve=path[:4])
        end = min(path.end, self._end_m - 1.0)
        steps = (self._steps, self._long_steps)
        goal = np.array(
            [(*steps, -1, end, math.inf, 0.0, math.inf, -math.inf, math.inf)], records.REGION
        )
        self._found = corridors.search(self._rungs[rung][1], goal=goal)
        if not self._found:
            return None
        reference = corridors.follow(self._found[0])
        unhindered = np.searchsorted(corridors.space.desired[0, :, 0], end)
        is_prompt = np.searchsorted(reference["position"], end - 0.1) <= 1.2 * unhindered + 2
        return reference if patient or is_prompt else None

    def _choice(self, now: Situation, subject: _Subject, reference: Table, rung: int) -> Choice:
        words = f"passing {name(subject.kind, subject.id)}"
        status = self._rungs[rung][0]
        return Choice(self._corridors, reference[: self._steps + 1], status, words, self._found)
