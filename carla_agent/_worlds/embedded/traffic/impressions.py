"""Telling a vehicle that waits from one that is parked or has broken down, by watching it."""

import math

from carla_agent._core.arrays import Row
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind
from carla_agent._worlds.embedded.traffic.following import USUAL_AGILITY_MPS2, sight_at
from carla_agent._worlds.embedded.traffic.marks import nearest_body
from carla_agent._worlds.embedded.traffic.records import NOBODY, STANDING_MPS, Town

_PARKED_S = 8.0  # of standing for no cause
_SLOWING_MPS2 = 0.5
_WALKER = int(Kind.WALKER)


@kernel
def is_parked(town: Town, body: Row) -> bool:
    return bool(town.impressions[body.row].idle >= _PARKED_S and abs(body.speed) < STANDING_MPS)


@kernel
def watch_everyone(town: Town, tick: int, since: float) -> None:
    """Renew the impressions from the marks. The last look was `since` [s] ago."""
    seen = town.past_users[(tick + 1) % len(town.past_users)]
    for row in range(len(seen)):
        town.impressions[row].has_cause = seen[row].kind == _WALKER
    for index in range(town.tally[0].marks):
        body, own = town.marks[index], town.impressions[town.marks[index].row]
        if body.is_body and not own.has_cause:
            own.has_cause = _has_cause_to_stand(town, body)
    for row in range(len(seen)):
        own, speed = town.impressions[row], math.hypot(seen[row].vx, seen[row].vy)
        stands = speed < STANDING_MPS
        slows = speed < own.speed - _SLOWING_MPS2 * since
        own.is_stalling = (stands or slows) and not own.has_cause
        own.speed, own.idle = speed, own.idle + since if stands and not own.has_cause else 0.0


@kernel
def _has_cause_to_stand(town: Town, body: Row) -> bool:
    """Whether a road user, a stop line or a junction is near enough ahead for it to heed."""
    sight = sight_at(abs(body.speed), USUAL_AGILITY_MPS2)
    road, lanelet, ahead = town.road, body.lanelet, body.front + sight
    if nearest_body(town, lanelet, body.front, sight, body.row)[0] != NOBODY:
        return True
    while ahead > 0.0 and not town.ways[lanelet].shared:
        lane = road.lanes[lanelet]
        for link in range(lane.first_line, lane.first_line + lane.line_count):
            to_spare = ahead - road.lines[road.links[link]].position
            if 0.0 < to_spare < sight + body.front - body.rear:
                return True
        if lane.successor_count == 0:
            return False
        lanelet, ahead = road.links[lane.first_successor], ahead - lane.length
    return bool(ahead > 0.0)
