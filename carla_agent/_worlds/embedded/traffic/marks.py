"""Lists on each lanelet of who is on it (bodies) and who is going to use it (claims)."""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind, Light
from carla_agent._road.geometry import LIGHT, lanelets_near, pose_at
from carla_agent._worlds.embedded.traffic.paths import is_swerving, offset_at
from carla_agent._worlds.embedded.traffic.records import (
    EGO_ROW,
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
_CLAIM_S, _LEAST_CLAIM_M = 8.0, 12.0  # how far ahead an outsider claims every way it may take
_FIRM_BRAKING_MPS2 = 4.0
_WALKER, _GREEN, _OFF = int(Kind.WALKER), int(Light.GREEN), int(Light.OFF)


@kernel
def mark_everyone(town: Town) -> None:
    for index in range(town.tally[0].marks):
        way = town.ways[town.marks[index].lanelet]
        way.bodies = way.claims = NOBODY
    town.tally[0].marks = 0
    for index in range(len(town.drivers)):
        car = town.drivers[index]
        if car.active:
            mark_driver(town.ways, town.marks, town.tally[0], car, index)
            if is_swerving(car) or car.pass_end > -math.inf:
                mark_box(town, town.users[car.row], car.row, index)
                mark_reservation(town, car, index)
    for row in range(len(town.users) - len(town.drivers)):
        mark_box(town, town.users[row], row, NOBODY)


@kernel
def _add(ways: Table, marks: Table, tally: Row, lanelet: int, is_body: bool) -> int:
    """Link a new mark into a list. If the table is full, its spare last row takes the writes."""
    index: int = tally.marks
    if index < len(marks) - 1:
        tally.marks += 1
        way, mark = ways[lanelet], marks[index]
        mark.drift = 0.0
        mark.lanelet, mark.next = lanelet, way.bodies if is_body else way.claims
        way.bodies, way.claims = (index, way.claims) if is_body else (way.bodies, index)
    return index


@kernel
def mark_driver(ways: Table, marks: Table, tally: Row, car: Row, driver: int) -> None:
    """A body on the lanelets under it, and claims on the passages that it has or asks for."""
    wishing = False
    for slot in range(car.slots):
        way = ways[car.path[slot]]
        wishing = way.shared and (
            car.starts[slot] == car.wished_entry or (wishing and not way.gate)
        )
        is_exit = slot > car.here and not way.shared and car.tickets[slot - 1] != WISH
        for is_body in (True, False):
            if (slot <= car.here) if is_body else (wishing or is_exit or car.tickets[slot] != WISH):
                mark = marks[_add(ways, marks, tally, car.path[slot], is_body)]
                _describe(ways, mark, car, slot)
                mark.driver = driver
                mark.space *= slot >= car.here
        if slot > car.here and way.shared and car.tickets[slot] == WISH and not wishing:
            return


@kernel
def _describe(ways: Table, mark: Row, car: Row, slot: int) -> None:
    position, offset = (
        car.odometer - car.starts[slot],
        offset_at(car, car.odometer - car.half_length),
    )
    mark.rear, mark.front = position - car.half_length, position + car.half_length
    mark.right = min(offset, car.to_offset) - car.half_width
    mark.left = max(offset, car.to_offset) + car.half_width
    mark.row, mark.speed, mark.standoff = car.row, car.speed, QUEUE_GAP_M
    mark.ticket = car.tickets[slot]
    while slot < car.slots - 1 and not ways[car.path[slot]].shared:
        slot += 1
    goes_on = car.tickets[slot] != WISH and car.speed > STANDING_MPS
    mark.space = 0.0 if goes_on else 2 * car.half_length + QUEUE_GAP_M


@kernel
def mark_box(town: Town, user: Row, row: int, driver: int) -> None:
    """A body on each lanelet that a ROAD_USER reaches into, and an outsider's claims."""
    road, heading_cos, heading_sin = town.road, math.cos(user.yaw), math.sin(user.yaw)
    for slot in range(lanelets_near(road, user.x, user.y, user.z, town.matches)):
        match = town.matches[slot]
        lane, point = road.lanes[match.lanelet], road.points[match.point]
        _, _, _, cos, sin = pose_at(road.points, lane, match.position, 0.0)
        aligned = heading_cos * cos + heading_sin * sin
        askew = abs(heading_sin * cos - heading_cos * sin)
        along = (user.length * abs(aligned) + user.width * askew) / 2
        across = (user.length * askew + user.width * abs(aligned)) / 2
        drift = (user.vy * cos - user.vx * sin) * (_WALK_S if user.kind == _WALKER else _DRIFT_S)
        in_a_bend = abs(point.curvature) > 0.02 and user.kind != _WALKER and aligned > 0.7
        if in_a_bend or driver != NOBODY:  # the lane turns away; a driver's aim is marked anyway
            drift = 0.0
        right, left = match.offset - across, match.offset + across
        outside = max(right + min(drift, 0.0), -left - max(drift, 0.0)) > point.half_width
        beyond = max(-match.position, match.position - lane.length) - along
        if beyond > 0.0 or outside:
            continue
        mark = town.marks[_add(town.ways, town.marks, town.tally[0], match.lanelet, True)]
        mark.row, mark.driver, mark.ticket, mark.right, mark.left = row, driver, WISH, right, left
        mark.rear, mark.front = match.position - along, match.position + along
        mark.speed, mark.drift = user.vx * cos + user.vy * sin, drift
        mark.standoff = _standoff(user, row, driver, aligned)
        mark.space = 2 * along + QUEUE_GAP_M if driver == NOBODY and beyond <= -along else 0.0
        follows_it = aligned > 0.85 and abs(match.offset) < point.half_width and beyond <= -along
        if driver == NOBODY and user.kind != _WALKER and follows_it:
            _claim_ahead(town, mark)


@kernel
def _standoff(user: Row, row: int, driver: int, aligned: float) -> float:
    if user.kind == _WALKER or abs(aligned) < 0.7:
        return _CROSSING_GAP_M
    in_the_flow = aligned > 0.0 and (row == EGO_ROW or driver != NOBODY)
    return QUEUE_GAP_M if in_the_flow else _ROOM_TO_STEER_M


@kernel
def _claim_ahead(town: Town, body: Row) -> None:
    """Claim each shared lanelet that an outsider may soon take, up to a light that holds it."""
    road, branches = town.road, town.branches
    branches[0].lanelet, branches[0].distance, count = body.lanelet, -body.front, 1
    while count > 0:
        count -= 1
        lanelet, distance = branches[count].lanelet, branches[count].distance
        lane = road.lanes[lanelet]
        if town.ways[lanelet].shared:
            claim = town.marks[_add(town.ways, town.marks, town.tally[0], lanelet, False)]
            claim.row, claim.driver, claim.ticket = body.row, NOBODY, OUTSIDER
            claim.front, claim.rear = -distance, -distance - (body.front - body.rear)
            claim.speed, claim.space, claim.standoff = body.speed, 0.0, QUEUE_GAP_M
        held = distance + lane.length > _LEAST_CLAIM_M + _CLAIM_S * body.speed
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
def mark_reservation(town: Town, car: Row, driver: int) -> None:
    """A body where oncoming traffic has to wait until a driver is back in its own lane."""
    x, y, z = car.reserved[0], car.reserved[1], car.reserved[2]
    if math.isnan(x):
        return
    for slot in range(lanelets_near(town.road, x, y, z, town.matches)):
        match = town.matches[slot]
        if match.distance < 1.0:
            mark = town.marks[_add(town.ways, town.marks, town.tally[0], match.lanelet, True)]
            mark.row, mark.driver, mark.ticket = car.row, driver, WISH
            mark.rear, mark.front, mark.right, mark.left = match.position, match.position, -2.0, 2.0
            mark.speed, mark.standoff, mark.space = 0.0, QUEUE_GAP_M, 0.0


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
