"""The car that solutions are made for: CommonRoad's vehicle 2, a BMW 320i."""

from carla_agent._observation import Vehicle
from carla_agent._tracking.planner import Limits

BMW = Vehicle(length=4.508, width=1.61, wheelbase=2.5789128, rear_axle=1.4227170936)
BMW_LIMITS = Limits(
    steering=1.066,
    steering_rate=0.4,
    acceleration=11.5,
    friction=11.5,
    switching_speed=7.319,
    speed=50.8,
)
