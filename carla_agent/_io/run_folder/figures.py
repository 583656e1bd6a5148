"""The summary's figures. They come from the rows of `trace.csv` and `cycles.csv` alone."""

import numpy as np

from carla_agent._core import comfort
from carla_agent._core.arrays import Table
from carla_agent._io.run_folder.summary import Summary


def with_figures(
    summary: Summary, ego: Table, cycles: Table, traffic_speed: float | None
) -> Summary:
    """`summary` with all that follows from the tables `ego` (EGO) and `cycles` (CYCLE)."""
    distance = float(np.hypot(np.diff(ego["x_m"]), np.diff(ego["y_m"])).sum())
    duration = float(ego["t_s"][-1]) if len(ego) else 0.0
    decision_ms = float(cycles["decision_ms"].mean()) if len(cycles) else 0.0
    figures = {
        "distance_m": round(distance, 3),
        "sim_time_s": duration,
        "planning_problems": len(cycles),
        "fallback_cycles": int(np.count_nonzero(cycles["status"] != "ok")),
        "decision_ms_per_s": round(decision_ms / summary.horizon_s, 9),
        "comfortable_share": round(_comfortable_share(ego), 6),
        "mean_speed_mps": round(distance / duration, 3) if duration else 0.0,
        "traffic_mean_speed_mps": None if traffic_speed is None else round(traffic_speed, 3),
    }
    return summary.model_copy(update=figures)


def _comfortable_share(ego: Table) -> float:
    if len(ego) < 2:
        return 1.0
    step_s = float(ego["t_s"][-1] - ego["t_s"][0]) / (len(ego) - 1)
    motion = comfort.motion(ego["speed_mps"], np.radians(ego["yaw_deg"]), step_s)
    return float(comfort.comfortable(motion).mean())
