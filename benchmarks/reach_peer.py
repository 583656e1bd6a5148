"""`reach_peer.py FILE STEPS`, in commonroad-reach's environment: its time for sets and corridors.

It prints processor time [ms], with the C++ back end on one thread, and leaves out the set-up.
"""

import os
import sys
import tempfile
import time

from commonroad.common.file_reader import CommonRoadFileReader
from commonroad_reach.data_structure.configuration_builder import ConfigurationBuilder
from commonroad_reach.data_structure.reach.reach_interface import ReachableSetInterface

scenario, problems = CommonRoadFileReader(sys.argv[1]).open()
with tempfile.TemporaryDirectory() as root:
    os.chdir(root)  # it writes its configuration into the current folder
    config = ConfigurationBuilder(root).build_configuration(str(scenario.scenario_id))
    config.planning.dt, config.planning.steps_computation = scenario.dt, int(sys.argv[2])
    config.reachable_set.num_threads = 1
    config.update(scenario=scenario, planning_problem_set=problems)
    reach = ReachableSetInterface(config)
    began = time.process_time()
    reach.compute_reachable_sets(verbose=False)
    if not reach.extract_driving_corridors():
        sys.exit("no corridor")
    print(1000 * (time.process_time() - began))
