"""`summary.json`. Like every file that people read, it holds CARLA's coordinates."""

import contextlib
import functools
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from carla_agent._core.coordinates import mirrored
from carla_agent._core.version import __version__
from carla_agent._core.world_names import shown_world
from carla_agent._io.run_folder.frame import OWN_STAGES, Infraction, Stage

FORMAT = 1
_JUDGED_AT_FIRST = ("collision", "red_light", "stop_sign", "off_road", "speeding", "blocked")

Outcome = Literal["arrived", "collision", "blocked", "timeout", "interrupted", "error"]


class _Stored(BaseModel):
    """Keys may be added within a format, so unknown ones are passed over."""

    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)


class InfractionEntry(_Stored):
    kind: str
    t_s: float
    x_m: float
    y_m: float
    at_fault: bool
    other: str = ""
    detail: str = ""

    @classmethod
    def of(cls, infraction: Infraction) -> "InfractionEntry":
        return cls(
            kind=infraction.kind,
            t_s=round(infraction.time, 2),
            x_m=round(infraction.x, 3),
            y_m=round(mirrored(infraction.y), 3),
            at_fault=infraction.at_fault,
            other=infraction.other,
            detail=infraction.detail,
        )

    def infraction(self) -> Infraction:
        place = self.x_m, mirrored(self.y_m)
        return Infraction(self.kind, self.t_s, *place, self.at_fault, self.detail, self.other)


class Score(_Stored):
    """A drive by the CARLA Leaderboard's rules. It is no official score."""

    rules: str  # "Leaderboard 2.0"
    route_completion: float  # 0 to 100
    infraction_penalty: float  # 0 to 1
    driving_score: float  # their product


class Summary(_Stored):
    """A drive's result. docs/run-folders.md explains each key."""

    format: int = FORMAT
    complete: bool = False  # false while it drives, and for ever if it was killed
    outcome: Outcome = "interrupted"
    message: str = ""  # why it ended, if it did not arrive
    world: str
    server: str = ""  # the version that it gave, if the world is `carla`
    map: str
    route: str
    seed: int
    agent: str = ""  # module:name, if it is not ours
    predictor: str = ""
    planner: str = ""
    route_length_m: float
    distance_m: float = 0.0
    sim_time_s: float = 0.0
    wall_time_s: float = 0.0
    setup_time_s: float = 0.0
    planning_problems: int = 0
    fallback_cycles: int = 0
    decision_ms_per_s: float = 0.0
    horizon_s: float = Field(default=3.0, gt=0)
    replan_s: float = Field(default=0.3, gt=0)
    comfortable_share: float = 1.0  # of the ticks
    mean_speed_mps: float = 0.0
    traffic_mean_speed_mps: float | None = None  # of the cars and trucks in sensor range
    infractions: tuple[InfractionEntry, ...] = ()
    judged: tuple[str, ...] = _JUDGED_AT_FIRST  # the kinds that its referee looked for
    score: Score | None = None
    command: str = ""  # repeats the drive
    versions: dict[str, str] = {}
    processor: str = ""

    @property
    def shown_world(self) -> str:
        return shown_world(self.world, self.server)

    @property
    def shown_outcome(self) -> str:
        return self.outcome if self.complete else "incomplete"

    @property
    def stages(self) -> dict[str, Stage]:
        """Those that are not ours."""
        named = {stage: getattr(self, stage) for stage in OWN_STAGES}
        return {key: Stage(name, self.versions.get(key, "")) for key, name in named.items() if name}

    @property
    def own_stages(self) -> str:
        """In words."""
        return ", ".join(f"the {stage} {own.name}" for stage, own in self.stages.items())

    def count(self, kind: str) -> int | None:
        """How many infractions of a kind it has; None if its release did not look for that."""
        return sum(own.kind == kind for own in self.infractions) if kind in self.judged else None

    @property
    def clean(self) -> bool:
        """Whether it arrived with no infraction."""
        return self.complete and self.outcome == "arrived" and not self.infractions


def made_with(stages: Mapping[str, Stage]) -> dict[str, Any]:
    """The keys of a summary that say which code ran, and on what."""
    digests = {stage: own.digest for stage, own in stages.items() if own.digest}
    names = {stage: own.name for stage, own in stages.items()}
    return {**names, "versions": versions() | digests, "processor": processor()}


@functools.cache
def versions() -> dict[str, str]:
    found = {"carla_agent": __version__, "python": platform.python_version()}
    for package in ("numpy", "numba", "casadi", "shapely", "carla"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


@functools.cache
def processor() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
