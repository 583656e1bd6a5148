"""The referee: what a drive did wrong, how far it came, and when it is over."""

import math

from carla_agent._core.observation import Contact, EgoState, Observation, Vehicle
from carla_agent._core.settings.run import RunSettings
from carla_agent._evaluation import score
from carla_agent._evaluation.referee.collisions import Collisions
from carla_agent._evaluation.referee.fault import Witness
from carla_agent._evaluation.referee.forced_braking import ForcedBraking
from carla_agent._evaluation.referee.lanes import ROAD_MARGIN_M, Footing, Lanes
from carla_agent._evaluation.referee.lines import Lines
from carla_agent._evaluation.referee.progress import Progress
from carla_agent._evaluation.referee.shapes import STANDING_MPS
from carla_agent._evaluation.referee.wrong_lanes import WrongLanes
from carla_agent._io.run_folder.frame import Infraction, Offence
from carla_agent._io.run_folder.summary import Outcome, Score
from carla_agent._navigation.route import Route
from carla_agent._road.network import RoadNetwork

ARRIVAL_ALONG_M = 3.0  # of the route that may be left
ARRIVAL_RADIUS_M = 5.0  # the lane beside the destination will do
ARRIVAL_SPEED_MPS = 0.3
# If another stands on the destination for longer than any light takes, the place behind it will do.
TAKEN_S, TAKEN_RADIUS_M = 60.0, 15.0
SPEEDING_MPS = 1.0  # over the limit,
SPEEDING_S = 1.0  # for this long
_SURVEY_M = 0.75  # the road under the car is looked up again after this distance
_SAME_OFFENCE_S = 2.0  # after a shorter break, an offence goes on and is not a new one


class Referee:
    """Give it each tick. `outcome` is None until the drive is over."""

    def __init__(
        self, road: RoadNetwork, route: Route, vehicle: Vehicle, settings: RunSettings
    ) -> None:
        self.infractions: tuple[Infraction, ...] = ()
        self.outcome: Outcome | None = None
        self.message = ""
        self._vehicle, self._settings, self._length = vehicle, settings, route.length
        self._time_limit = settings.time_limit_s or 300.0 + route.length
        start = road.pose(route.lanelets[0], route.start)
        self._lanes, self._progress = Lanes(road, start.x, start.y), Progress(road, route)
        self._lines, self._collisions = Lines(road, vehicle), Collisions(vehicle)
        self._witness = Witness(vehicle, self._lines)
        self._braking = ForcedBraking(road, route.lanelets, vehicle, self._lines)
        self._off_road, self._speeding = _Episode(0.0), _Episode(SPEEDING_S)
        self._footing = Footing(True, True, True, False, math.inf)
        self._place: tuple[float, float] | None = None
        self._odometer, self._surveyed_at, self._moved_at = 0.0, -math.inf, 0.0
        self._wrong_lanes = WrongLanes()
        self._final_score: Score | None = None

    @property
    def progress(self) -> float:
        """Along the route [m]."""
        return self._progress.distance

    @property
    def score(self) -> Score:
        """As it stood when the Leaderboard would have ended the route, or else as it stands."""
        if self._final_score:
            return self._final_score
        length = max(self._length, 1e-9)
        completed = 1.0 if self.outcome == "arrived" else self.progress / length
        completed -= self._progress.skipped / length
        return score.score(completed, self._wrong_lanes.distance / length, self.infractions)

    def watch(self, truth: Observation, contacts: tuple[Contact, ...] = ()) -> None:
        self._follow(truth.ego)
        self._judge_collisions(truth, contacts)
        self._witness.remember(truth, self._footing)
        self._judge_driving(truth)
        if self.outcome is None:
            self._judge_ending(truth)
        if forced := self._braking.watch(truth, is_over=self.outcome is not None):
            self.infractions += tuple(forced)
        too_late = truth.time > score.time_allowed(self._length)
        if too_late or self._progress.deviation > score.MOST_DEVIATION_M:
            self._final_score = self.score

    def _follow(self, ego: EgoState) -> None:
        moved = math.dist(self._place, (ego.x, ego.y)) if self._place else 0.0
        self._place = ego.x, ego.y
        self._odometer += moved
        self._progress.update(ego, moved)
        self._wrong_lanes.distance += 0.0 if self._footing.in_own_direction else moved
        unsurveyed = self._odometer - self._surveyed_at
        if unsurveyed >= _SURVEY_M or (unsurveyed > 0.01 and abs(ego.speed) < STANDING_MPS):
            self._footing = self._lanes.footing(ego, self._vehicle)
            self._surveyed_at = self._odometer
            is_in_lane = self._footing.in_own_direction
            if is_in_lane and self._wrong_lanes.ends_a_turn(self._odometer, ego.yaw):
                self._progress.may_rejoin_anywhere = True

    def _judge_collisions(self, truth: Observation, contacts: tuple[Contact, ...]) -> None:
        for contact in self._collisions.watch(truth, contacts):
            at_fault, words = self._witness.verdict(truth, contact)
            place, other = (truth.ego.x, truth.ego.y), contact.kind.name.lower()
            self.infractions += (
                Infraction("collision", truth.time, *place, at_fault, words, other),
            )
            ending = self._settings.end_at_collision
            if ending == "any" or (ending == "at_fault" and at_fault):
                self.outcome, self.message = "collision", words

    def _judge_driving(self, truth: Observation) -> None:
        for offence, words in self._lines.watch(truth, self._odometer):
            self._record(offence, truth, words)
            if offence == "red_light":
                self._braking.ran_red_at = truth.time
        if self._off_road.begins(truth.time, not self._footing.on_road):
            self._record("off_road", truth, f"a corner is over {ROAD_MARGIN_M} m off the lanes")
        speed, limit = abs(truth.ego.speed), self._footing.speed_limit
        if self._speeding.begins(truth.time, speed > limit + SPEEDING_MPS):
            self._record("speeding", truth, f"{speed:.1f} m/s where the limit is {limit:.1f} m/s")

    def _judge_ending(self, truth: Observation) -> None:
        if abs(truth.ego.speed) >= STANDING_MPS:
            self._moved_at = truth.time
        if self._has_arrived(truth):
            self.outcome = "arrived"
        elif truth.time - self._moved_at >= self._settings.blocked_s:
            self.outcome, self.message = "blocked", f"stood for {self._settings.blocked_s:g} s"
            self._record("blocked", truth, self.message)
        elif truth.time >= self._time_limit - 1e-9:
            self.outcome, self.message = "timeout", f"not there after {self._time_limit:g} s"

    def _has_arrived(self, truth: Observation) -> bool:
        ego, progress = truth.ego, self._progress
        if abs(ego.speed) > ARRIVAL_SPEED_MPS or progress.remaining > TAKEN_RADIUS_M:
            return False
        away = progress.to_destination(ego)
        if progress.remaining <= ARRIVAL_ALONG_M and away <= ARRIVAL_RADIUS_M:
            return True
        has_waited = truth.time - self._moved_at >= TAKEN_S and self._footing.in_own_direction
        return has_waited and away <= TAKEN_RADIUS_M and progress.is_taken(truth.road_users)

    def _record(self, offence: Offence, truth: Observation, words: str) -> None:
        ego = truth.ego
        self.infractions += (Infraction(offence, truth.time, ego.x, ego.y, detail=words),)


class _Episode:
    """Counts an offence that lasts once, when it has lasted `grace` [s]."""

    def __init__(self, grace: float) -> None:
        self._grace = grace
        self._lawful_at, self._counted_at = 0.0, -math.inf

    def begins(self, time: float, offending: bool) -> bool:
        if not offending:
            self._lawful_at = time
        if not offending or time - self._lawful_at < self._grace:
            return False
        is_new = time - self._counted_at > _SAME_OFFENCE_S + self._grace
        self._counted_at = time
        return is_new
