"""One tick of all drivers."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._worlds.embedded.traffic.following import (
    cruise,
    find_leader,
    gap_to_line,
    stop_within,
)
from carla_agent._worlds.embedded.traffic.impressions import watch_everyone
from carla_agent._worlds.embedded.traffic.junctions import gap_to_entry, keep_clear
from carla_agent._worlds.embedded.traffic.manoeuvres import manoeuvre
from carla_agent._worlds.embedded.traffic.marks import mark_everyone
from carla_agent._worlds.embedded.traffic.paths import move
from carla_agent._worlds.embedded.traffic.records import PATH_SLOTS, Town

_TICKS_A_DECISION, _TICKS_A_LOOK = 2, 10


@kernel
def drive(town: Town, tick: int, dt: float) -> None:
    """Mark everyone, let every other driver choose its acceleration, then move all."""
    mark_everyone(town, tick, dt)
    if tick % _TICKS_A_LOOK == 0:
        watch_everyone(town, tick, dt * _TICKS_A_LOOK)
    for driver in range(tick % _TICKS_A_DECISION, len(town.drivers), _TICKS_A_DECISION):
        car, since = town.drivers[driver], dt * _TICKS_A_DECISION
        if not car.active:
            continue
        leader, gap, following = find_leader(town.ways, town.marks, car)
        line = gap_to_line(town.road, town.lights, car)
        hold = min(line, gap_to_entry(town, car, leader, gap, line, since))
        if car.slots == PATH_SLOTS or town.ways[car.path[car.slots - 1]].walled:  # else it leaves
            hold = min(hold, car.starts[car.slots] - car.odometer - car.half_length)
        wanted = min(cruise(town.road, town.speeds, car), following, keep_clear(town, car))
        wanted = min(wanted, stop_within(car, hold) if hold < math.inf else math.inf)
        wanted = min(wanted, manoeuvre(town, car, leader, gap, since))
        car.acceleration = max(wanted, -car.brakes)
    for driver in range(len(town.drivers)):
        car = town.drivers[driver]
        if car.active:
            move(town.road, town.ways, car, town.users[car.row], dt)
