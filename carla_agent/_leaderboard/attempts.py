"""Drives routes under the evaluator, each in a process of its own, several at a time."""

import contextlib
import queue
import shutil
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

from carla_agent._errors import InputError, WorldError
from carla_agent._leaderboard import RUN_FOLDER_VARIABLE, results
from carla_agent._leaderboard.checkout import Checkout
from carla_agent._leaderboard.processes import Child
from carla_agent._leaderboard.results import Attempt, Result, read_result
from carla_agent._leaderboard.routes import RouteEntry
from carla_agent._leaderboard.servers import free_port, own_server, version_of
from carla_agent._runs.folder.reader import read_summary
from carla_agent._runs.folder.summary import Outcome, Score
from carla_agent._runs.folder.writer import replace_file, write_summary
from carla_agent._runs.options import Server

_POLL_S = 0.2
_TIDYING_UP_S = 15.0  # for the evaluator to remove its actors after an interrupt
_OUTCOMES: dict[str, Outcome] = {
    "Failed - Agent got blocked": "blocked",
    "Failed - Agent timed out": "timeout",
    "Failed - TickRuntime": "timeout",  # Bench2Drive's limit of 4,000 ticks
}


@dataclass(frozen=True)
class Evaluation:
    checkout: Checkout
    routes_file: Path
    out: Path
    agent: Path
    agent_config: str
    track: str
    seed: int
    timeout_s: float
    release: str  # of the evaluator's carla package

    def drive(
        self, routes: Sequence[RouteEntry], servers: Sequence[Server | None]
    ) -> Generator[Result, None, None]:
        """A route at a time on each server, where None is one of our own. Close it to stop."""
        idle: queue.SimpleQueue[Server | None] = queue.SimpleQueue()
        for server in servers:
            idle.put(server)
        stop = threading.Event()

        def work(route: RouteEntry) -> Result | None:
            server = idle.get()
            try:
                return self._attempt(route, server, stop)
            finally:
                idle.put(server)

        with ThreadPoolExecutor(len(servers)) as pool:
            try:
                for done in as_completed([pool.submit(work, route) for route in routes]):
                    if result := done.result():
                        yield result
            finally:
                stop.set()

    def _attempt(
        self, route: RouteEntry, theirs: Server | None, stop: threading.Event
    ) -> Result | None:
        if stop.is_set():
            return None
        folder, began, attempt = self.out / route.id, time.monotonic(), Attempt()
        shutil.rmtree(folder, ignore_errors=True)  # of an attempt that gave no result
        folder.mkdir()
        try:
            with contextlib.ExitStack() as running:
                own = own_server(route.town, self.release, folder / results.SERVER_LOG, stop)
                server, ours = (theirs, None) if theirs else running.enter_context(own)
                attempt.server = version_of(server)
                _watch(running.enter_context(self._start(route, server, folder)), ours, stop)
        except WorldError as error:
            attempt.failure = str(error)
        if stop.is_set():
            return None
        attempt.wall_time_s = round(time.monotonic() - began, 1)
        replace_file(folder / results.ATTEMPT, attempt.model_dump_json(indent=2).encode())
        result = read_result(folder, route)
        assert result is not None
        self._label_the_run(folder / results.RUN, result)
        return result

    def _start(self, route: RouteEntry, server: Server, folder: Path) -> Child:
        flags = {
            "host": server.host,
            "port": server.port,
            "traffic-manager-port": free_port(),
            "traffic-manager-seed": self.seed,
            "routes": self.routes_file,
            "routes-subset": route.id,
            "agent-config": self.agent_config,
            "track": self.track,
            "timeout": self.timeout_s,
            "checkpoint": folder / results.RECORD,
            "debug-checkpoint": folder / "live.txt",
        }
        arguments = [f"--{name}={value}" for name, value in flags.items()]
        variables = {RUN_FOLDER_VARIABLE: str(folder / results.RUN)}
        log = folder / results.EVALUATOR_LOG
        return self.checkout.start("run", self.agent, log, *arguments, **variables)

    def _label_the_run(self, run: Path, result: Result) -> None:
        """Our agent knows neither which route it drove nor what the evaluator made of it."""
        try:
            summary = read_summary(run)
        except InputError:  # another agent, or one that never began
            return
        score = result.record and Score(
            rules=self.checkout.edition,
            route_completion=result.completion,
            infraction_penalty=result.record.scores.score_penalty,
            driving_score=result.driving_score,
        )
        name = f"{self.routes_file.stem}-{result.route.id}"
        labels = {"route": name, "seed": self.seed, "score": score}
        if result.record and (outcome := _OUTCOMES.get(result.record.status)):
            labels |= {"outcome": outcome, "message": f"the evaluator says {result.record.status}"}
        write_summary(run, summary.model_copy(update=labels))


def _watch(evaluator: Child, server: Child | None, stop: threading.Event) -> None:
    while evaluator.wait(_POLL_S) is None:
        if stop.is_set():
            evaluator.interrupt()
            evaluator.wait(_TIDYING_UP_S)
            return
        if server and (status := server.wait(0)) is not None:
            raise WorldError(f"the server ended with status {status}; see {results.SERVER_LOG}")
