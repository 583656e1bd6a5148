"""CommonRoad's own checker. It can crash its process, so only a worker calls it."""

from typing import Any

from commonroad.common.solution import CommonRoadSolutionReader

from carla_agent._commonroad.verdict import Fault


def official_fault(scenario: Any, problems: Any, solution_text: str) -> Fault | None:
    """None if `valid_solution` accepts the solution as it is written."""
    from commonroad_dc.feasibility import solution_checker as checker

    solution = CommonRoadSolutionReader.fromstring(solution_text)
    try:
        valid, feasibility = checker.valid_solution(scenario, problems, solution)
    except checker.CollisionException as error:
        return Fault("leaves the road" if "boundaries" in str(error) else "collides", True)
    except checker.GoalNotReachedException:
        return Fault("misses the goal", False)
    except checker.SolutionCheckerException as error:
        return Fault(f"is refused: {' '.join(str(error).split())}", False)
    if valid:
        return None
    step = min(inputs.final_state.time_step for ok, inputs, _ in feasibility.values() if not ok)
    return Fault(f"cannot be driven at time step {step}", False)
