"""Passing an obstruction through the next lane, oncoming or not.

The pass is a strip of its own: out, along and back. It begins only when a long search shows a
corridor through all of it that nothing holds up.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from carla_agent._arrays import Row, Table
from carla_agent._decision import ladder, records, survey
from carla_agent._decision.corridors import Choice, Corridors, Situation
from carla_agent._decision.obstruction import STANDING_MPS, Obstruction, find_obstruction
from carla_agent._decision.reasons import name
from carla_agent._decision.settings import DecisionSettings
from carla_agent._decision.swerve import comfortable_length
from carla_agent._observation import Kind, Vehicle
from carla_agent._prediction.occupancy import BOX, Occupancies
from carla_agent._road.network import RoadNetwork

_LONGEST_S, _STRIP_M, _LONGEST_OBSTRUCTION_M = 14.0, 200.0, 40.0
_SLOW_BICYCLE, _SLOW_VEHICLE = 0.7, 0.35  # shares of the speed limit
# How long an obstruction is put up with before it is passed: at all, over a solid line, without
# sight of enough road, and through a junction.
_WAIT_S, _WAIT_LINE_S, _WAIT_BLIND_S, _WAIT_JUNCTION_S = 2.5, 8.0, 15.0, 50.0
_FORGET_S, _LOOK_AGAIN_S = 1.0, 2.5
_PULL_OUT_CURVATURES = (0.15, 0.25, 0.4)  # [1/m]
_SHORTEST_OUT_M, _SHORTEST_RETURN_M = 5.0, 9.0
_FULL_LOCK_SLIP = 0.4  # from the body's heading to the centre's way [rad]
_BACK_IN_LANE = 0.6  # of the way back, the car is clear of the other lane
_COMMITTED_M = 0.5  # aside
_EXPECTED_MPS2 = 1.2
_HURRIED = 0.8  # of the planned time, a pass takes at the firm limits
_ONCOMING_SIDE_M = 2.6  # from the own lane's centre to an oncoming car's side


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


class _Path(NamedTuple):
    out_m: float
    held: float
    return_start: float
    return_length: float
    slip: float = 0.0  # at least, to the side of `held` [rad]

    @property
    def end(self) -> float:
        return self.return_start + _BACK_IN_LANE * self.return_length


def _end_of(path: _Path, reference: Table) -> Row:
    """The row at which the car is clear of the other lane."""
    return reference[min(np.searchsorted(reference["position"], path.end), len(reference) - 1)]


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
        self._road, self._vehicle, self._sight_m = road, vehicle, settings.sight_m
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
        if kind == Kind.WALKER or not -STANDING_MPS < speed < slow:
            return None
        subject = self._subject
        if not subject or subject.id != leader or now.time - subject.seen > _FORGET_S:
            subject = self._subject = _Subject(leader, kind, now.time, now.time)
        subject.seen = now.time
        waited = now.time - subject.since + (_WAIT_LINE_S if kind == Kind.SCENERY else 0.0)
        is_due = waited >= _WAIT_S and now.time - subject.refused >= _LOOK_AGAIN_S
        if not is_due or subject.ids or distance > _STRIP_M / 2:
            return None
        if distance + _SHORTEST_RETURN_M > line_m and waited < _WAIT_JUNCTION_S:  # a queue
            subject.since = subject.since if speed < STANDING_MPS else now.time
            return None
        obstruction = self._look(now, frozenset({leader}))
        if not obstruction or obstruction.is_queue or not self._may_pass(obstruction, waited):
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

    def _look(self, now: Situation, known: frozenset[int]) -> Obstruction | None:
        corridors, tracks = self._corridors, now.occupancies.tracks
        corridors.begin(now)
        corridors.lay_centre(now.place, _STRIP_M)
        self._extents = extents = np.empty(len(tracks), survey.EXTENT)
        strip, samples = corridors.lanes.strips[0], corridors.lanes.samples[0]
        survey.survey(strip, samples, now.occupancies.boxes, extents)
        self._line_m = float(min(strip["first_line"], strip["first_junction"]))
        self._end_m = float(min(strip["destination"], strip["dead_end"]))
        return find_obstruction(tracks, extents, known, self._vehicle)

    def _prolonged(self, now: Situation) -> Occupancies:
        """Call it after `_look`, while the strip is the lane's centre."""
        tracks, lanes = now.occupancies.tracks, self._corridors.lanes
        boxes = np.empty((len(tracks), self._long_steps + 1), BOX)
        survey.prolong(
            lanes.strips[0], lanes.samples[0], now.occupancies.boxes, boxes, self._step_s
        )
        return Occupancies(self._step_s, tracks, boxes)

    def _may_pass(self, obstruction: Obstruction, waited: float) -> bool:
        """Near a junction, slow traffic is a queue until it has stood for longer than any light."""
        back_in_lane = obstruction.front + self._vehicle.length + _SHORTEST_RETURN_M
        is_stuck = obstruction.is_standing and waited > _WAIT_JUNCTION_S
        is_short = obstruction.front - obstruction.rear < _LONGEST_OBSTRUCTION_M
        is_seen = obstruction.front + 2 * _SHORTEST_RETURN_M < self._sight_m
        return is_short and is_seen and (back_in_lane < self._line_m or is_stuck)

    def _begin(
        self, now: Situation, subject: _Subject, obstruction: Obstruction, waited: float
    ) -> Choice | None:
        own = self._road.lanelets[now.place.lanelet]
        way = -1.0 if own.right and not (own.left and own.left.same_direction) else 1.0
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
            if not path or not self._has_lane_beside(legs, path, obstruction, waited):
                return None
            reference = self._search(now, occupancies, path._replace(slip=slip), 0, patient=False)
            if reference is not None:
                if self._meets_oncoming(reference, path):
                    return None
                is_blind = not self._beats_the_unseen(now, reference, path, obstruction)
                if is_blind and not (obstruction.is_standing and waited > _WAIT_BLIND_S):
                    return None
                subject.ids, subject.way, subject.out_m = obstruction.ids, way, out_m
                subject.at_full_lock = slip > 0.0
                return self._choice(now, subject, reference, 0)
        return None

    def _path(
        self, now: Situation, obstruction: Obstruction, way: float, out_m: float
    ) -> _Path | None:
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
        back = max(min(comfortable_length(held, 0.0, float(speed)), room), _SHORTEST_RETURN_M)
        return _Path(max(out_m, _SHORTEST_OUT_M), held, start, back)

    def _has_lane_beside(
        self, legs: list[tuple[int, float]], path: _Path, obstruction: Obstruction, waited: float
    ) -> bool:
        for index in (index for index, start in legs if start < path.end):
            lanelet = self._road.lanelets[index]
            beside = lanelet.left if path.held > 0 else lanelet.right
            if lanelet.junction >= 0 or beside is None:
                if lanelet.junction < 0 or not obstruction.is_standing or waited < _WAIT_JUNCTION_S:
                    return False
                continue
            own, other = (self._road.points(i)["half_width"].min() for i in (index, beside.lanelet))
            is_allowed = beside.may_cross or (obstruction.is_standing and waited > _WAIT_LINE_S)
            if not is_allowed or abs(path.held) + self._vehicle.width / 2 > own + 2 * other + 0.2:
                return False
        return True

    def _search(
        self, now: Situation, occupancies: Occupancies, path: _Path, rung: int, patient: bool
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

    def _meets_oncoming(self, reference: Table, path: _Path) -> bool:
        """Whether a road user in the other lane gets by during the pass. The car waits for it."""
        users, half_length = self._extents, self._vehicle.length / 2
        aside = np.maximum(users["right"] - path.held, path.held - users["left"])
        is_oncoming = (users["speed"] < -STANDING_MPS) & (aside < self._vehicle.width / 2)
        rear_then = users["rear"] + users["speed"] * _end_of(path, reference)["t"]
        return bool(
            (is_oncoming & (users["front"] > 0.0) & (rear_then < path.end + half_length)).any()
        )

    def _beats_the_unseen(
        self, now: Situation, reference: Table, path: _Path, obstruction: Obstruction
    ) -> bool:
        """Whether the pass ends before a car arrives that was just out of sight at its start."""
        own = self._road.lanelets[now.place.lanelet]
        beside = own.left if path.held > 0 else own.right
        if (beside and beside.same_direction) or abs(
            path.held
        ) + self._vehicle.width / 2 < _ONCOMING_SIDE_M:
            return True
        # The car can fall back behind what moves until it has drawn level. It can't reverse.
        ahead = reference["position"] - obstruction.speed * reference["t"] >= obstruction.rear
        committed = reference[0 if obstruction.is_standing else np.argmax(ahead)]
        done = _end_of(path, reference)
        theirs = own.speed_limit * _HURRIED * (done["t"] - committed["t"])
        ours = done["position"] - committed["position"] + self._vehicle.length
        return bool(ours + theirs < self._sight_m)

    def _choice(self, now: Situation, subject: _Subject, reference: Table, rung: int) -> Choice:
        words = f"passing {name(subject.kind, subject.id)}"
        status = self._rungs[rung][0]
        return Choice(self._corridors, reference[: self._steps + 1], status, words, self._found)
