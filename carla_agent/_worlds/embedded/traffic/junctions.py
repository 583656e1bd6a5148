"""Taking turns where streams of traffic meet.

A driver enters a passage only with a ticket, which it gets when its light allows, there is room
beyond, and nobody with the right of way is coming. Inside, it keeps clear of all earlier tickets.
Tickets are in one order for the whole town, so drivers never wait for each other in a circle.
"""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._worlds.embedded.traffic.following import (
    COMFORTABLE_MPS2,
    SIGN_REACH_M,
    can_stop,
    follow,
    horizon,
    stop_within,
)
from carla_agent._worlds.embedded.traffic.marks import QUEUE_GAP_M
from carla_agent._worlds.embedded.traffic.paths import extend_path
from carla_agent._worlds.embedded.traffic.records import (
    NOBODY,
    OUTSIDER,
    STANDING_MPS,
    WISH,
    Town,
)

_PATIENCE_S = 10.0  # then it joins the order of tickets, and later arrivals let it in
_JAMMED_S = 1.5  # nobody enters across the way of one that has stood this long with a ticket
_MARGIN_S = 1.5  # between leaving a zone and another's arrival
_SETTING_OFF_MPS2 = 1.5
_COMMITTED_MPS2 = 4.0  # one who would have to brake harder is not going to stop
_IMPOSED_MPS2 = 1.5  # the braking that a driver whose turn it is expects of one with priority
_ROLLING_MPS, _CRAWLING_MPS = 2.0, 4.0
_MERGE_MARGIN_M = 1.0
_EXIT_SIGHT_M = 80.0
_LANE_CORE_M = 1.3  # to either side of the centre line


@kernel
def gap_to_entry(town: Town, car: Row, leader: int, gap: float, line: float, dt: float) -> float:
    """Take or give back tickets. From the front to the first passage it may not enter, or inf [m].

    The mark `leader` is `gap` ahead, and a light or a sign holds the driver within `line` [m].
    """
    front, slot, wished_entry = car.odometer + car.half_length, car.here, car.wished_entry
    car.wished_entry = math.inf
    while slot < car.slots and car.starts[slot] - front < horizon(car):
        if not town.ways[car.path[slot]].shared:
            slot += 1
            continue
        end, entry = _passage_end(town.ways, car, slot), car.starts[slot] - front
        ticket = car.tickets[slot]
        may_think_again = ticket == WISH or can_stop(car.speed, entry, COMFORTABLE_MPS2)
        if slot > car.here and (ticket == WISH or entry > 0.0):
            held = line < entry + SIGN_REACH_M
            held |= gap < entry and not _goes_first(town, car, slot, leader)
            full = not held and may_think_again and not _has_room(town, car, slot, end)
            if full and car.stood > 1.0 and gap > entry:
                car.slots = slot
                extend_path(town.road, town.ways, car)
            if held or full:
                return _turn_back(town.ways, car, slot)
            # A wish is shown first, so that those with the right of way can show theirs.
            too_soon = ticket == WISH and wished_entry != car.starts[slot]
            if too_soon or (may_think_again and _must_wait(town, car, slot, end)):
                car.wished_entry = car.starts[slot]
                car.wished += dt if car.speed < _ROLLING_MPS else 0.0
                return _turn_back(town.ways, car, slot)
        elif entry > -car.half_length:
            car.wished = 0.0
        if ticket == WISH:
            town.tally[0].tickets += 1
            ticket = town.tally[0].tickets
        for own in range(slot, end):
            car.tickets[own] = ticket
        slot = end
    for own in range(slot, car.slots):
        car.tickets[own] = WISH
    return math.inf


@kernel
def _passage_end(ways: Table, car: Row, slot: int) -> int:
    end = slot + 1
    while end < car.slots and ways[car.path[end]].shared and not ways[car.path[end]].gate:
        end += 1
    return end


@kernel
def _turn_back(ways: Table, car: Row, slot: int) -> float:
    """Give back all tickets from `slot` on. The gap to where the driver waits for it [m]."""
    for own in range(slot, car.slots):
        car.tickets[own] = WISH
    gap: float = car.starts[slot] - car.odometer - car.half_length
    clear: float = gap - ways[car.path[slot - 1]].swept
    return clear if can_stop(car.speed, clear, _COMMITTED_MPS2) else gap


@kernel
def _goes_first(town: Town, car: Row, slot: int, leader: int) -> bool:
    """Whether the one ahead is going through the passage too, or turns off before it."""
    body = town.marks[leader]
    if body.driver == NOBODY:
        return bool(body.speed > _ROLLING_MPS)
    other = town.drivers[body.driver]
    for own in range(other.slots - 1):
        if other.starts[own] - other.odometer > car.starts[slot] - car.odometer:
            break
        if other.path[own] == car.path[slot - 1]:
            ticket = other.tickets[own + 1]
            return bool(ticket != WISH and not WISH < car.tickets[slot] < ticket)
    return bool(body.speed > STANDING_MPS)


@kernel
def _has_room(town: Town, car: Row, first: int, end: int) -> bool:
    """Whether the driver can count on getting its tail out of the passage."""
    arriving = queueing = 0.0  # the road that others need: those on their way, and all [m]
    tail, room, slot = math.inf, math.inf, first
    while slot < car.slots and car.starts[slot] - car.starts[end] < _EXIT_SIGHT_M:
        way, start = town.ways[car.path[slot]], car.starts[slot] - car.starts[end]
        if slot >= end and way.shared:
            break
        index = way.bodies
        while index != NOBODY:
            body = town.marks[index]
            index = body.next
            if body.row == car.row or body.right > _LANE_CORE_M or body.left < -_LANE_CORE_M:
                continue
            if slot < end and abs(body.speed) < STANDING_MPS:
                return False
            if slot >= end or (body.driver == NOBODY and slot == end - 1):
                queueing += body.space
            if slot >= end and start + body.rear < tail:
                tail, speed = start + body.rear, max(body.speed, 0.0)
                room = tail + speed + speed**2 / 4 - (body.standoff - QUEUE_GAP_M)
        index = way.claims if slot == end else NOBODY
        while index != NOBODY:
            claim = town.marks[index]
            index = claim.next
            if claim.row != car.row and _is_before(town, claim, car, first, end):
                arriving += claim.front - claim.rear + QUEUE_GAP_M
                queueing += claim.space
        slot += 1
    need, length = 2 * car.half_length + QUEUE_GAP_M, car.starts[slot] - car.starts[end]
    fits = queueing == 0.0 or slot == car.slots or queueing + need <= length
    return bool(fits and arriving + need <= room)


@kernel
def _is_before(town: Town, claim: Row, car: Row, first: int, end: int) -> bool:
    """Whether a claim on the passage's exit is by a driver with an earlier ticket."""
    other = town.drivers[claim.driver]
    for slot in range(other.here + 1, other.slots):
        if other.path[slot] == car.path[end]:
            return bool(car.tickets[first] == WISH or other.tickets[slot - 1] < car.tickets[first])
    return False


@kernel
def _time_to_go(distance: float, speed: float, top_speed: float) -> float:
    if distance <= 0.0 or speed >= top_speed:
        return 2 * max(distance, 0.0) / (speed + top_speed)
    reached = min(math.sqrt(speed**2 + 2 * _SETTING_OFF_MPS2 * distance), top_speed)
    speeding_up = (reached - speed) / _SETTING_OFF_MPS2
    return speeding_up + (distance - speeding_up * (speed + reached) / 2) / top_speed


@kernel
def _would_meet(car: Row, position: float, zone: Row, claim: Row, margin: float) -> bool:
    """Whether a driver at `position` and a claim would be in a zone within `margin` [s]."""
    speed, top_speed = max(claim.speed, 0.0), min(zone.speed * car.pace, car.top_speed)
    we_leave = _time_to_go(zone.end - position + car.half_length, car.speed, top_speed)
    they_arrive = _time_to_go(zone.other_start - claim.front, speed, max(zone.other_speed, speed))
    return they_arrive < we_leave + margin and _lead(car, position, zone, claim) < margin


@kernel
def _lead(car: Row, position: float, zone: Row, claim: Row) -> float:
    """How long before a driver gets to a zone the claim will have left it [s]."""
    top_speed = min(zone.speed * car.pace, car.top_speed)
    we_arrive = _time_to_go(zone.start - position - car.half_length, car.speed, top_speed)
    they_leave = _time_to_go(zone.other_end - claim.rear, max(claim.speed, 0.0), zone.other_speed)
    return we_arrive - they_leave


@kernel
def _must_wait(town: Town, car: Row, first: int, end: int) -> bool:
    """Whether somebody who goes first will be in the way."""
    polite = not car.reckless and car.wished < _PATIENCE_S
    for slot in range(first, end):
        way, position = town.ways[car.path[slot]], car.odometer - car.starts[slot]
        for number in range(way.first_zone, way.first_zone + way.zone_count):
            zone = town.zones[number]
            index = town.ways[zone.other].claims
            while index != NOBODY:
                claim = town.marks[index]
                index = claim.next
                if claim.row == car.row or claim.rear > zone.other_end:
                    continue
                if _would_be_held_up(zone, claim):
                    return True
                if claim.ticket > WISH:
                    is_later = car.tickets[first] == WISH or claim.ticket < car.tickets[first]
                    if is_later and town.drivers[claim.driver].stood > _JAMMED_S:
                        return True
                    waits = polite and car.tickets[first] == WISH
                    waits &= not claim.rear + zone.shift > position
                    waits = waits and _lead(car, position, zone, claim) < -_MARGIN_S
                else:
                    # An outsider on its way with priority would have had its ticket by now.
                    is_first = claim.ticket == OUTSIDER and car.tickets[first] == WISH
                    is_first &= claim.speed > STANDING_MPS and not car.reckless
                    waits = zone.gives_way and (polite or is_first)
                    waits = waits and _would_meet(car, position, zone, claim, _MARGIN_S)
                if waits:
                    return True
    return False


@kernel
def _would_be_held_up(zone: Row, claim: Row) -> bool:
    """Whether a slow vehicle inside the junction would leave a driver standing in it too."""
    is_in_the_way = claim.front > (0.0 if zone.gives_way else zone.other_start)
    return bool(is_in_the_way and claim.speed < _CRAWLING_MPS and math.isnan(zone.shift))


@kernel
def keep_clear(town: Town, car: Row) -> float:
    """The acceleration that keeps a driver out of the way of those before it in its passages."""
    acceleration = math.inf
    for slot in range(car.slots):
        if car.tickets[slot] == WISH:
            continue
        way, position = town.ways[car.path[slot]], car.odometer - car.starts[slot]
        for number in range(way.first_zone, way.first_zone + way.zone_count):
            zone = town.zones[number]
            index = town.ways[zone.other].claims if position < zone.end else NOBODY
            while index != NOBODY:
                claim = town.marks[index]
                index = claim.next
                if claim.row == car.row or claim.rear > zone.other_end:
                    continue
                earlier = WISH < claim.ticket < car.tickets[slot]
                if earlier or _lets_pass(car, position, zone, claim):
                    acceleration = min(acceleration, _let_pass(car, position, zone, claim))
    return acceleration


@kernel
def _lets_pass(car: Row, position: float, zone: Row, claim: Row) -> bool:
    """Whether a driver whose turn it is waits all the same, for one who is not going to."""
    if claim.rear + zone.shift > position and claim.front > zone.other_start:
        return True
    if claim.speed < STANDING_MPS or (not zone.gives_way and claim.front + zone.shift < position):
        return False
    gap, their_gap = zone.start - position - car.half_length, zone.other_start - claim.front
    if not can_stop(claim.speed, their_gap, _COMMITTED_MPS2):
        willing = can_stop(car.speed, gap, car.brakes)
    else:
        imposes = zone.gives_way and not can_stop(claim.speed, their_gap, _IMPOSED_MPS2)
        willing = imposes and not car.reckless and can_stop(car.speed, gap, _COMMITTED_MPS2)
    return bool(willing and _would_meet(car, position, zone, claim, _MARGIN_S / 2))


@kernel
def _let_pass(car: Row, position: float, zone: Row, claim: Row) -> float:
    """Stop before the zone or, if the two run the same way, fall in behind."""
    front = position + car.half_length
    behind = claim.rear + zone.shift - front  # NaN where they cross
    if front > zone.start:
        return follow(car, claim, behind) if behind > -car.half_length else math.inf
    stopping = stop_within(car, zone.start - front)
    return max(stopping, follow(car, claim, behind - _MERGE_MARGIN_M)) if behind > 0.0 else stopping
