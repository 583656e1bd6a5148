"""`reactive_peer.py FILE STEPS`, in commonroad-reactive-planner's environment: one cycle's time.

It prints processor time [ms], with the default sampling in one process, and leaves out the set-up:
the route, the coordinate system and the collision checker.
"""

import sys
import time

from commonroad.common.file_reader import CommonRoadFileReader
from commonroad_rp.reactive_planner import ReactivePlanner
from commonroad_rp.utility import utils_coordinate_system as paths
from commonroad_rp.utility.config import PlanningConfiguration, ReactivePlannerConfiguration

scenario, problems = CommonRoadFileReader(sys.argv[1]).open()
problem = next(iter(problems.planning_problem_dict.values()))
config = ReactivePlannerConfiguration(planning=PlanningConfiguration(scenario.dt, int(sys.argv[2])))
config.debug.multiproc, config.debug.logging_level = False, "ERROR"
config.update(scenario, problem)
planner = ReactivePlanner(config)
route = paths.create_initial_ref_path(scenario.lanelet_network, problem)
planner.set_reference_path(coordinate_system=paths.create_coordinate_system(route))
planner.set_desired_velocity(current_speed=planner.x_0.velocity)
began = time.process_time()
if planner.plan() is None:
    sys.exit("no trajectory")
print(1000 * (time.process_time() - began))
