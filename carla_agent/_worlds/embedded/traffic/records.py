"""The tables that the traffic's kernels share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Floats, Table, record
from carla_agent._road.geometry import RoadTables

PATH_SLOTS = 24
NOBODY = -1
WISH = 0  # the ticket of a driver who is waiting for one
OUTSIDER = -1  # the ticket of the ego and of scripted vehicles, who ask for none
STANDING_MPS = 0.5
SLOW_ROAD_MPS = 18.0  # bicycles keep to limits up to this
SLOWING_MPS2 = 1.5  # before a bend or a lower limit
AXLE_SHARE = 0.6  # of half the length, from the centre to each axle

# Distances along a driver's path are readings of its odometer [m].
DRIVER = record(
    row=np.int64,  # in the table of road users
    dice=np.int64,
    active=np.bool_,
    reckless=np.bool_,
    cyclist=np.bool_,
    half_length=float,  # [m]
    half_width=float,
    pace=float,  # the share of a limit or of a bend's speed that it drives at
    top_speed=float,  # [m/s]
    headway=float,  # [s]
    agility=float,  # its greatest acceleration [m/s²]
    brakes=float,  # its hardest braking [m/s²]
    usual_offset=float,  # to the left of the centre line [m]
    path=(np.int64, PATH_SLOTS),  # lanelets, from the one under its tail
    starts=(float, PATH_SLOTS + 1),  # where each begins, and the last ends
    tickets=(np.int64, PATH_SLOTS),  # its turn on each shared one; the lower goes first; or WISH
    slots=np.int64,  # how many are filled
    here=np.int64,  # the slot of its centre
    odometer=float,  # at its centre
    speed=float,  # [m/s]
    acceleration=float,  # [m/s²]
    stood=float,  # for how long [s]
    stopped_at=float,  # its front at the last full stop
    stopping_for=np.int64,  # the stop line whose yellow it has chosen to obey
    temptation=float,  # 0 to 1, drawn after each stop line: the reckless run a red light if low
    wished_entry=float,  # the start of the passage that it is waiting to enter; or inf
    wished=float,  # for how long [s]
    swerve_start=float,  # its offset goes from `from_offset` to `to_offset` between these
    swerve_end=float,
    from_offset=float,  # [m]
    to_offset=float,
    in_lane=float,  # for how long it has neither swerved nor passed [s]
    from_side=np.int64,  # LEFT or RIGHT during a lane change, else NOBODY
    pass_end=float,  # where it expects to turn back from the oncoming lane; else -inf
    settled=float,  # the time until it next thinks of leaving its lane [s]
)

# What traffic knows of a lanelet, besides LANE. A passage is a run of shared lanelets.
WAY = record(
    shared=np.bool_,  # with other streams of traffic, so that it takes a ticket to enter
    gate=np.bool_,  # it follows a light, and so begins a new passage
    open=np.bool_,  # wide enough, not too tight, and not the way to a dead end
    walled=np.bool_,  # a dead end with other lanes beyond it, so that nobody drives on there
    swept=float,  # how much of its end the cars that turn into the lane beside sweep over [m]
    first_zone=np.int64,
    zone_count=np.int64,
    bodies=np.int64,  # the head of a list of marks: who is on it
    claims=np.int64,  # likewise: who is going to use it
)

# A stretch of a lanelet that overlaps a stretch of another.
ZONE = record(
    other=np.int64,
    start=float,  # [m]
    end=float,
    other_start=float,
    other_end=float,
    speed=float,  # at which it is driven [m/s]
    other_speed=float,
    shift=float,  # from the other's positions to ours if they run the same way, else NaN [m]
    gives_way=np.bool_,
)

# A road user in one lanelet's coordinates, where drivers take it to be.
MARK = record(
    lanelet=np.int64,
    next=np.int64,  # in the same list, or NOBODY
    is_body=np.bool_,  # else a claim
    row=np.int64,
    driver=np.int64,  # to look up its tickets; NOBODY if it is not traffic
    rear=float,  # its ends; a claim's are negative before it gets there [m]
    front=float,
    right=float,  # its sides, as offsets [m]
    left=float,
    drift=float,  # how far it is soon going to move to the left [m]
    speed=float,  # along the lanelet [m/s]
    standoff=float,  # how far behind it others stop [m]
    ticket=np.int64,
    space=float,  # what it will need in the queue at the next passage [m]
)

PROGRESS = record(odometer=float, speed=float)  # a driver's, at an earlier tick

# What anyone who has watched a road user can tell of it.
IMPRESSION = record(
    speed=float,  # at the last look [m/s]
    has_cause=np.bool_,  # to stand: somebody, a line or a junction is close ahead of it
    is_stalling=np.bool_,  # it stands or slows, for no cause
    idle=float,  # for how long it has stood for no cause [s]
)

BRANCH = record(lanelet=np.int64, distance=float)  # a step in a search along the lanes
TALLY = record(marks=np.int64, tickets=np.int64)  # how many are in use, and have been given out


class Town(NamedTuple):
    """All that the kernels read and write."""

    road: RoadTables
    offside: int  # where drivers pass: LEFT if traffic keeps right, else RIGHT
    ways: Table  # WAY, by lanelet id
    zones: Table  # ZONE
    speeds: Floats  # for each of the road's points, slowed for the bends ahead on its lanelet [m/s]
    lights: NDArray[np.int8]
    users: Table  # ROAD_USER: the ego, scripted actors, walkers, and last the drivers
    drivers: Table  # DRIVER
    past_users: Table  # ROAD_USER (ticks, users), a ring that spans the reaction time
    past_progress: Table  # PROGRESS (ticks, drivers), likewise
    impressions: Table  # IMPRESSION, by row of `users`
    marks: Table  # MARK
    tally: Table  # TALLY (1,)
    matches: Table  # MATCH, for work
    branches: Table  # BRANCH, for work
