"""Where the vehicles of two lanelets can touch. Who gives way there is for each driver to say."""

from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Ints, Table, record

CROSS, MERGE, DIVERGE = 0, 1, 2
BESIDE = 3  # they stay side by side, either way round, but corners sweep over the marking
CARS, TRUCKS = 0, 1
LONGEST_CAR_M = 5.6  # if either vehicle is longer, the stretches for TRUCKS hold

# A vehicle takes up a stretch from when its front passes `start` until its tail passes `end`.
# Each is indexed by CARS or TRUCKS. Where only trucks touch, start[CARS] is inf and end[CARS] -inf.
CONFLICT = record(
    lanelet=np.int64,
    other=np.int64,
    kind=np.int64,  # CROSS, MERGE, DIVERGE or BESIDE
    start=(float, 2),  # along `lanelet` [m]
    end=(float, 2),
    other_start=(float, 2),  # along `other` [m]
    other_end=(float, 2),
)

# The whole way through a junction that a lanelet is part of; outside one, the lanelet itself.
MOVEMENT = record(
    first=np.int64,  # the lanelet that it begins with
    x=float,  # of its start [m]
    y=float,
    heading=float,  # at its start [rad]
    turn=float,  # positive to the left [rad]
    roundabout=np.int64,  # 2 on its ring, 1 when leaving it, else 0
    has_sign=np.bool_,  # a stop or yield sign stands before it
)


class Conflicts(NamedTuple):
    """Lanelet i has `rows[first[i] : first[i + 1]]`, in the order of `start[TRUCKS]`."""

    rows: Table  # CONFLICT; each pair of lanelets has a row from either side
    first: Ints
    movements: Table  # MOVEMENT, by lanelet id; zeros for a lanelet with no rows
