"""What became of one route: the evaluator's own record, unless its log shows that to be void."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from carla_agent._leaderboard.routes import RouteEntry

# The files in a route's folder
RECORD = "result.json"  # the evaluator's own
EVALUATOR_LOG, SERVER_LOG = "evaluator.log", "server.log"
ATTEMPT = "attempt.json"  # written last
RUN = "run"  # our agent's run folder

_NO_INFRACTION = "min_speed_infractions"  # Bench2Drive's success rate leaves it out
_COLOUR = re.compile(r"\x1b\[\d*m")
# The evaluator only prints these, and goes on to give the route a score.
_SKIPPED = re.compile(r"(Skipping|Ignoring) scenario '.*")
_REPLACED = re.compile(r"Actor model \S+ not available")
_THREAD_DIED = re.compile(r"^Exception in thread .*\n(?:.*\n){0,8}?.*build_scenarios_loop", re.M)
_BREAKDOWNS = ("crashed", "couldn't be set up", "sensors were invalid")
_EXCEPTION = re.compile(r"^[\w.]*(?:Error|Exception|Invalid)(?::.*|$)|^.*\bwhat\(\):.*", re.M)


class Attempt(BaseModel):
    """What we saw of the evaluator from outside."""

    server: str = ""  # the version that it told
    code: str = ""  # a digest of the agent, its config file, and carla_agent
    wall_time_s: float = 0.0
    failure: str = ""


class _Scores(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    score_route: float
    score_penalty: float
    score_composed: float


class Record(BaseModel):
    """The part of the evaluator's record that a report needs."""

    status: str
    scores: _Scores
    infractions: dict[str, list[str]]
    meta: dict[str, float]


@dataclass(frozen=True)
class Result:
    route: RouteEntry
    attempt: Attempt
    record: Record | None  # None after an error
    error: str = ""

    @property
    def driving_score(self) -> float:
        return self.record.scores.score_composed if self.record else 0.0

    @property
    def completion(self) -> float:
        return self.record.scores.score_route if self.record else 0.0

    @property
    def infractions(self) -> dict[str, int]:
        found = self.record.infractions.items() if self.record else ()
        return {kind: len(events) for kind, events in found if events and kind != _NO_INFRACTION}

    @property
    def is_success(self) -> bool:
        """As Bench2Drive counts it: finished, with no infraction but a low speed."""
        is_finished = self.record is not None and self.record.status in ("Completed", "Perfect")
        return is_finished and not self.infractions

    @property
    def what_happened(self) -> str:
        return ", ".join(self._events())

    def _events(self) -> Iterator[str]:
        if self.record is None:
            yield f"error: {self.error}"
        elif self.record.status.startswith("Failed"):
            yield self.record.status.replace("TickRuntime", "out of time")
        for kind, count in self.infractions.items():
            yield kind.replace("_", " ") + (f" x{count}" if count > 1 else "")
        if self.record and self.is_success and self.driving_score < 100:
            yield "slower than the traffic"  # the one fault that a success may have


def read_result(folder: Path, route: RouteEntry) -> Result | None:
    """None if the route has not been driven to its end."""
    try:
        attempt = Attempt.model_validate_json((folder / ATTEMPT).read_bytes())
    except (OSError, ValueError):
        return None
    if attempt.failure:
        return Result(route, attempt, None, attempt.failure)
    try:
        log = _COLOUR.sub("", (folder / EVALUATOR_LOG).read_text("utf-8", errors="replace"))
    except OSError:
        return Result(route, attempt, None, f"{EVALUATOR_LOG} is missing")
    record = read_record(folder / RECORD)
    error = _error(record, log)
    return Result(route, attempt, None if error else record, error[:400])


def read_record(path: Path) -> Record | None:
    try:
        (record,) = json.loads(path.read_bytes())["_checkpoint"]["records"]
        return Record.model_validate(record)
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _error(record: Record | None, log: str) -> str:
    if skipped := _SKIPPED.search(log):
        return f"the evaluator left a scenario out ({skipped[0].strip()})"
    if replaced := _REPLACED.search(log):
        return f"a scenario got another actor than it asked for ({replaced[0]})"
    cause = f" ({causes[0].strip()})" if (causes := _EXCEPTION.findall(log)) else ""
    if _THREAD_DIED.search(log):
        return f"the evaluator stopped setting up scenarios{cause}"
    if record is None or record.status == "Started":
        return f"the evaluator ended with no result{cause}"
    if record.status == "Failed":  # with no cause: it was interrupted, or a scenario broke
        return f"the evaluator stopped before the route had ended{cause}"
    return record.status + cause if any(word in record.status for word in _BREAKDOWNS) else ""
