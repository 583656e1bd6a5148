"""The files of a run folder, and the columns of those that people read."""

from carla_agent._core.arrays import record

SUMMARY = "summary.json"
CYCLES = "cycles.csv"
TRACE = "trace.csv"
LIGHTS = "lights.csv"
SETTINGS = "settings.yaml"
SETUP = "setup.json"
ROAD = "road.bin"
FRAMES = "frames.bin"
FILES = (SUMMARY, CYCLES, TRACE, LIGHTS, SETTINGS, SETUP, ROAD, FRAMES)
MEASURED = (TRACE, LIGHTS, SETTINGS)  # cut at the end of a line, they would still look whole
CAMPAIGN = "campaign.json"  # marks a folder of run folders

COLUMNS = {
    CYCLES: ("t_s", "prediction_ms", "decision_ms", "tracking_ms", "total_ms", "status"),
    TRACE: ("t_s", "id", "kind", "x_m", "y_m", "yaw_deg", "speed_mps", "length_m", "width_m"),
    LIGHTS: ("t_s", "id", "state", "x_m", "y_m", "yaw_deg", "width_m"),
}

# A row of `cycles.csv`, and one of the ego's in `trace.csv`, as they are held in memory.
CYCLE = record(
    t_s=float,
    prediction_ms=float,
    decision_ms=float,
    tracking_ms=float,
    total_ms=float,
    status=object,
)
EGO = record(t_s=float, x_m=float, y_m=float, yaw_deg=float, speed_mps=float)
SPEED = record(t_s=float, id=object, kind=object, speed_mps=float)  # of any row of `trace.csv`
TRAFFIC_KINDS = ("car", "truck")  # whose mean speed stands beside the ego's
