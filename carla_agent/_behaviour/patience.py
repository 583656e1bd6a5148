"""What the car does once it has waited long enough, and how long that is [s].

The arbiter counts one wait, which grows while the car stands. These are its prices; two more are
settings of the rules: `patience_s` and `insist_after_s`.
"""

BACK_UP_S = 2.0
CROSS_A_SOLID_LINE_S = 3.0
BACK_OUT_S = 8.0  # for a new run-up
GIVE_UP_A_MANOEUVRE_S = 10.0  # half-way, the car may hold up the very traffic that it waits for
PASS_WITHOUT_SIGHT_S = 10.0
PASS_JUST_PAST_A_JUNCTION_S = 20.0  # the car would be in the wrong lane for those who turn in
TURN_ROUND_S = 20.0
MISS_A_TURN_S = 40.0
PASS_INTO_A_JUNCTION_S = 45.0
TURN_ELSEWHERE_S = 60.0  # those that block a turn may be waiting for the car

# A car that looks for a gap need not stand, so these are prices of the time that it has found none.
TAKE_A_GAP_S = 2.0, 4.0  # for each rung of `hurry.py` after the first
MERGE_S = 1.0, 3.0
COUNT_ON_COURTESY_S = 8.0
PASS_TIGHTLY_S = 6.0
