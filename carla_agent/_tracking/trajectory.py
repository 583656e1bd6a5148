"""What a low-level planner returns."""

from carla_agent._core.arrays import record

# A trajectory is a table of these, a row a step; the first is now. It obeys the paper's eq. 1.
STATE = record(
    t=float,  # from now [s]
    x=float,  # the box's centre [m]
    y=float,
    yaw=float,  # of the body, unwrapped [rad]
    speed=float,  # at the rear axle [m/s]
    steering=float,  # the single-track model's wheel angle, positive to the left [rad]
    acceleration=float,  # until the next step [m/s²]
    steering_rate=float,  # until the next step [rad/s]
)
