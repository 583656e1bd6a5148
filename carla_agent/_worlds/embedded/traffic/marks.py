"""Lists on each lanelet of who is on it (bodies) and who is going to use it (claims)."""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind, Light
from carla_agent._road.geometry import LIGHT, lanelets_near, pose_at
from carla_agent._worlds.embedded.traffic.following import USUAL_AGILITY_MPS2, sight_at
from carla_agent._worlds.embedded.traffic.paths import is_swerving
from carla_agent._worlds.embedded.traffic.records import (
    NOBODY,
    OUTSIDER,
    STANDING_MPS,
    WISH,
    Town,
)

QUEUE_GAP_M = 2.0
_ROOM_TO_STEER_M = 8.0  # left before what may have to be passed, or may have to get past us
_CROSSING_GAP_M = 3.5
_DRIFT_S, _WALK_S = 1.0, 5.0  # how far ahead drivers foresee a sideways motion
_FIRM_BRAKING_MPS2 = 4.0
_LONGEST_PASSAGE_M = 30.0
_WALKER, _GREEN, _OFF = int(Kind.WALKER), int(Light.GREEN), int(Light.OFF)


@kernel
def mark_everyone(town: Town, tick: int, dt: float) -> None:
    """Mark each as it was a reaction time ago, carried on at the speed that it had then."""
    for index in range(town.tally[0].marks):
        way = town.ways[town.marks[index].lanelet]
        way.bodies = way.claims = NOBODY
    town.tally[0].marks = 0
    ticks = len(town.past_users)
    now, then, age = tick % ticks, (tick + 1) % ticks, (ticks - 1) * dt
    for row in range(len(town.users)):
        town.past_users[now, row] = town.users[row]
    for index in range(len(town.drivers)):
        car, progress = town.drivers[index], town.past_progress[now, index]
        progress.odometer, progress.speed = car.odometer, car.speed
        if car.active:
            car.in_lane = 0.0 if is_swerving(car) or car.pass_end > -math.inf else car.in_lane + dt
            _mark_driver(town, index, town.past_progress[then, index], age)
            if car.in_lane <= age:
                _mark_box(town, town.past_users[then, car.row], car.row, index, age)
    for row in range(len(town.users) - len(town.drivers)):
        _mark_box(town, town.past_users[then, row], row, NOBODY, age)


@kernel
def _add(ways: Table, marks: Table, tally: Row, lanelet: int, is_body: bool) -> int:
    """Link a new mark into a list. If the table is full, its spare last row takes the writes."""
    index: int = tally.marks
    if index < len(marks) - 1:
        tally.marks += 1
        way, mark = ways[lanelet], marks[index]
        mark.is_body, mark.drift = is_body, 0.0
        mark.lanelet, mark.next = lanelet, way.bodies if is_body else way.claims
        way.bodies, way.claims = (index, way.claims) if is_body else (way.bodies, index)
    return index


@kernel
def _mark_driver(town: Town, driver: int, seen: Row, age: float) -> None:
    """Claims on the passages that it has or asks for and, while it keeps its lane, its body.

    That body is what `_mark_box` would give, with no search for the lanelets under it.
    """
    ways, car, wishing = town.ways, town.drivers[driver], False
    odometer = seen.odometer + seen.speed * age
    for slot in range(car.slots):
        way = ways[car.path[slot]]
        wishing = way.shared and (
            car.starts[slot] == car.wished_entry or (wishing and not way.gate)
        )
        is_exit = slot > car.here and not way.shared and car.tickets[slot - 1] != WISH
        is_on_it = slot <= car.here and car.in_lane > age
        for is_body in (True, False):
            if is_on_it if is_body else (wishing or is_exit or car.tickets[slot] != WISH):
                mark = town.marks[_add(ways, town.marks, town.tally[0], car.path[slot], is_body)]
                _describe(ways, mark, car, slot, odometer - car.starts[slot], seen.speed)
                mark.driver, mark.standoff = driver, _standoff(town.impressions[car.row], 1.0)
                mark.space *= slot >= car.here
        if slot > car.here and way.shared and car.tickets[slot] == WISH and not wishing:
            return


@kernel
def _describe(ways: Table, mark: Row, car: Row, slot: int, position: float, speed: float) -> None:
    mark.rear, mark.front = position - car.half_length, position + car.half_length
    mark.right, mark.left = car.usual_offset - car.half_width, car.usual_offset + car.half_width
    mark.row, mark.speed, mark.ticket = car.row, speed, car.tickets[slot]
    while slot < car.slots - 1 and not ways[car.path[slot]].shared:
        slot += 1
    goes_on = car.tickets[slot] != WISH and speed > STANDING_MPS
    mark.space = 0.0 if goes_on else 2 * car.half_length + QUEUE_GAP_M


@kernel
def _mark_box(town: Town, user: Row, row: int, driver: int, age: float) -> None:
    """A body on each lanelet that a ROAD_USER, seen `age` [s] ago, reaches into or soon will."""
    road, heading_cos, heading_sin = town.road, math.cos(user.yaw), math.sin(user.yaw)
    is_walker = user.kind == _WALKER
    foresight = max(_WALK_S if is_walker else _DRIFT_S, age)
    for slot in range(lanelets_near(road, user.x, user.y, user.z, town.matches)):
        match = town.matches[slot]
        lane, point = road.lanes[match.lanelet], road.points[match.point]
        _, _, _, cos, sin = pose_at(road.points, lane, match.position, 0.0)
        aligned = heading_cos * cos + heading_sin * sin
        askew = abs(heading_sin * cos - heading_cos * sin)
        along = (user.length * abs(aligned) + user.width * askew) / 2
        across = (user.length * askew + user.width * abs(aligned)) / 2
        speed, sideways = user.vx * cos + user.vy * sin, user.vy * cos - user.vx * sin
        forks = town.ways[match.lanelet].shared and abs(point.curvature) > 0.02
        if forks and not is_walker and aligned > 0.7:
            sideways = 0.0  # it is the lane that turns away
        position, offset = match.position + speed * age, match.offset + sideways * age
        right, left, drift = offset - across, offset + across, sideways * (foresight - age)
        outside = max(right + min(drift, 0.0), -left - max(drift, 0.0)) > point.half_width
        beyond = max(-match.position, match.position - lane.length) - along
        if beyond > 0.0 or outside:
            continue
        mark = town.marks[_add(town.ways, town.marks, town.tally[0], match.lanelet, True)]
        mark.row, mark.driver, mark.ticket, mark.right, mark.left = row, driver, WISH, right, left
        mark.rear, mark.front = position - along, position + along
        mark.speed, mark.drift = speed, drift
        mark.standoff = _standoff(town.impressions[row], 0.0 if is_walker else aligned)
        mark.space = 2 * along + QUEUE_GAP_M if beyond <= -along else 0.0
        follows_it = aligned > 0.85 and abs(match.offset) < point.half_width and beyond <= -along
        if driver == NOBODY and not is_walker and follows_it:  # a driver's claims are its tickets
            _claim_ahead(town, mark)


@kernel
def _standoff(impression: Row, aligned: float) -> float:
    if abs(aligned) < 0.7:
        return _CROSSING_GAP_M
    return QUEUE_GAP_M if aligned > 0.0 and not impression.is_stalling else _ROOM_TO_STEER_M


@kernel
def _claim_ahead(town: Town, body: Row) -> None:
    """Claim each shared lanelet that an outsider may take, up to a light that holds it.

    It claims a passage from as far off as a driver asks for its ticket.
    """
    road, branches, sight = town.road, town.branches, sight_at(body.speed, USUAL_AGILITY_MPS2)
    branches[0].lanelet, branches[0].distance, count = body.lanelet, -body.front, 1
    while count > 0:
        count -= 1
        lanelet, distance = branches[count].lanelet, branches[count].distance
        lane, is_shared = road.lanes[lanelet], town.ways[lanelet].shared
        if is_shared:
            claim = town.marks[_add(town.ways, town.marks, town.tally[0], lanelet, False)]
            claim.row, claim.driver, claim.ticket = body.row, NOBODY, OUTSIDER
            claim.front, claim.rear = -distance, -distance - (body.front - body.rear)
            claim.speed, claim.space, claim.standoff = body.speed, 0.0, QUEUE_GAP_M
        held = distance + lane.length > sight + (_LONGEST_PASSAGE_M if is_shared else 0.0)
        for link in range(lane.first_line, lane.first_line + lane.line_count):
            line, colour = road.lines[road.links[link]], town.lights[road.links[link]]
            can_stop = body.speed**2 < 2 * _FIRM_BRAKING_MPS2 * (distance + line.position)
            held |= line.kind == LIGHT and colour != _GREEN and colour != _OFF and can_stop
        for link in range(lane.first_successor, lane.first_successor + lane.successor_count):
            if not held and count < len(branches):
                branches[count].lanelet = road.links[link]
                branches[count].distance = distance + lane.length
                count += 1


@kernel
def nearest_body(
    town: Town, lanelet: int, position: float, reach: float, skip: int
) -> tuple[int, float]:
    """The nearest body on any branch within `reach` (negative: behind) and the way to its end.

    It is NOBODY, infinitely far, if there is none. The road user in row `skip` doesn't count.
    """
    road, branches, forwards = town.road, town.branches, reach > 0.0
    found, nearest, count = NOBODY, math.inf, 1
    branches[0].lanelet = lanelet
    branches[0].distance = -position if forwards else position - road.lanes[lanelet].length
    while count > 0:
        count -= 1
        lane, distance = road.lanes[branches[count].lanelet], branches[count].distance
        index = town.ways[branches[count].lanelet].bodies
        while index != NOBODY:
            mark = town.marks[index]
            near = distance + (mark.rear if forwards else lane.length - mark.front)
            if mark.row != skip and (mark.rear - mark.front) / 2 <= near < min(nearest, abs(reach)):
                found, nearest = index, near
            index = mark.next
        first = lane.first_successor if forwards else lane.first_predecessor
        for link in range(lane.successor_count if forwards else lane.predecessor_count):
            if distance + lane.length < min(nearest + 5.0, abs(reach)) and count < len(branches):
                branches[count].lanelet = road.links[first + link]
                branches[count].distance = distance + lane.length
                count += 1
    return found, nearest
