"""The tables that the decision's kernels work on.

A *strip* is a chain of lanelets laid out as one path for the car's centre, with one position ξ that
is about 0 beside the car. So no set is cut at a lanelet's end. A *block* is a stretch of a strip
that is not free at one step. A *piece* is one convex part of the drivable area at one step, and a
corridor is a piece with its ancestors.
"""

from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Floats, Ints, Table, record

SPACING_M = 1.0  # between the samples of a strip
STRAIGHT_M, STRAIGHT_RAD = 0.1, 0.02  # how far a straight's samples stray from its last one's line
# Why a stretch is blocked, beside the Causes of a hold.
ROAD_USER, DESTINATION, DEAD_END, LANE_DEADLINE = -1, -2, -3, -4
# What else can set the reference's acceleration.
FREE_ROAD, SPEED_LIMIT, BEND, KEEPING_AHEAD = -5, -6, -7, -8

CAR = record(
    x=float,  # the box's centre [m]
    y=float,
    yaw=float,  # [rad]
    slip=float,  # from the body's heading to the way that the centre moves [rad]
    speed=float,  # [m/s]
    speed_cap=float,  # the user's own limit [m/s]
    half_length=float,  # [m]
    half_width=float,
    rear_axle=float,  # behind the centre [m]
    waits_for_gap=np.bool_,  # whether to stop rather than miss a lane change that the route needs
)
# One rung of the ladder of relaxations; `ladder.Rung` explains the fields.
LIMITS = record(
    serial=np.int64,  # tells rungs apart, so that a strip's free space is computed once for each
    step_s=float,
    steps=np.int64,
    accelerate=float,
    brake=float,
    easy_brake=float,
    lateral=float,
    curvature_rate=float,
    desired_acceleration=float,
    speed_factor=float,
    distance=float,
    clearance=float,
    vulnerable_clearance=float,
    lead_s=float,
    lag_s=float,
    headway_s=float,
    standstill_gap=float,
    reserve=float,
    urgency=float,
    squeeze=float,
    widest_dodge=float,
    verge=float,
    line_slack=float,
    followers=np.int64,
    between_steps=np.bool_,
    long_range=np.bool_,
    change_weight=float,
    profile_weight=float,
)
HEED_FOLLOWERS, IGNORE_FOLLOWERS, IGNORE_ALL_BEHIND = 0, 1, 2

SAMPLE = record(
    x=float,  # [m]
    y=float,
    z=float,
    cos=float,  # of the path's course
    sin=float,
    body_cos=float,  # of the heading of a car whose centre follows the path
    body_sin=float,
    curvature=float,  # [1/m]
    straight_to=np.int64,  # the last sample up to which the body keeps to one line
    along=float,  # along the lanelets' centre lines, from the strip's start [m]
    offset=float,  # to the left of them [m]
    room_left=float,  # how far the car can move aside within its lane; negative if it must [m]
    room_right=float,
    speed_limit=float,  # the legal one [m/s]
    top_speed=float,  # also for bends, and for braking towards what comes later [m/s]
    zone_speed=float,  # the least top speed since the zone began [m/s]
    zone_end=float,  # the position where it ends [m]
    lanelet=np.int64,
)
LEG = record(lanelet=np.int64, along=float)  # a strip's lanelet, and the `along` of its start
LINK = record(target=np.int64, start=float, end=float, needed=np.int64)  # where to change lanes
STRIP = record(
    origin=float,  # the position of the first sample [m]
    count=np.int64,  # of samples; 0 while the slot is unused
    leg_count=np.int64,
    link_count=np.int64,  # -1 until its neighbours are known
    is_start=np.bool_,  # whether it begins at the car's own pose
    changes=np.int64,  # the fewest lane changes that lead onto it
    cost=float,  # of starting on it
    needed=np.int64,  # lane changes that the route still needs from it, or -1
    deadline=float,  # the position where the first of them must be over [m]
    destination=float,  # positions, or inf [m]
    dead_end=float,
    first_line=float,  # of the first stop line
    first_junction=float,
    serial=np.int64,  # of the limits that its free space is for
)
BLOCK = record(
    start=float,  # positions of the car's centre, margins included [m]
    end=float,
    was_start=float,  # the same block one step earlier, or NaN
    was_end=float,
    rear=float,  # `start` without the time margin
    speed=float,  # along the strip [m/s]
    standoff=float,  # how far before it the reference stops [m]
    dodge=float,  # the move to the left that gets past it (section IV-B), or 0 if none does [m]
    lasts=np.bool_,  # whether it stays for as long as one can plan
    is_there_now=np.bool_,  # unlike one that is yet to cross or cut in
    cause=np.int64,
    subject=np.int64,  # the road user's id, or -1
    kind=np.int64,  # and its Kind
)
# One road user on one strip at one step, before margins. With start > end it is not there.
OVERLAP = record(start=float, end=float, speed=float, dodge=float)
CUT = record(start=float, end=float, standoff=float, block=np.int64, strip=np.int64)

DIRECTIONS = 8
PIECE = record(
    parent=np.int64,
    step=np.int64,
    strip=np.int64,
    shift=float,  # from the corridor's positions to the strip's [m]
    target=np.int64,  # the strip that it is changing to, or -1
    target_shift=float,
    link=np.int64,
    change_start=np.int64,  # steps
    change_end=np.int64,
    changes=np.int64,
    change_cost=float,
    deviation=float,  # summed distance from the desired profile
    rear=float,  # the gap that it lies in [m]
    front=float,
    standoff=float,  # of the block at the gap's front,
    front_strip=np.int64,  # and where that block is stored; -1 for none
    front_block=np.int64,
    support=(float, DIRECTIONS),  # how far it reaches each way; first ahead, then back
)
REGION = record(  # a part of the goal set
    first_step=np.int64,
    last_step=np.int64,
    lanelet=np.int64,  # -1 for anywhere on the strips, whose positions then count
    start=float,  # [m]
    end=float,
    slowest=float,  # [m/s]
    fastest=float,
    rightmost=float,  # offsets [m]
    leftmost=float,
)
CANDIDATE = record(
    piece=np.int64,
    region=np.int64,
    start=float,  # the goal's positions [m]
    end=float,
    to_go=float,  # the cost of what lies past the horizon
    cost=float,
)
VERDICT = record(cause=np.int64, subject=np.int64, kind=np.int64, distance=float, speed=float)


class Lanes(NamedTuple):
    """The strips around the car. Each table's first index is the strip."""

    strips: Table  # STRIP
    samples: Table  # SAMPLE
    legs: Table  # LEG
    links: Table  # LINK


class FreeSpace(NamedTuple):
    """The paper's F (eq. 5), stored as what it leaves out."""

    blocks: Table  # BLOCK, by strip, step and slot
    counts: Ints  # of blocks, by strip and step
    desired: Floats  # the desired profile's position and speed, by strip and step


class Tree(NamedTuple):
    """The drivable area D (eq. 6), step after step."""

    pieces: Table  # PIECE
    polygons: Table  # POLYGON, one for each piece; the last two are for work in progress
    cuts: Table  # CUT, for work in progress


class Corridor(NamedTuple):
    """One branch of the tree, by step."""

    pieces: Table  # PIECE
    polygons: Table  # POLYGON, refined
    bounds: Floats  # of each: least and greatest position, least and greatest speed
