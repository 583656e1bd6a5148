"""Drives routes under the evaluator, each in a process of its own, several at a time."""

import contextlib
import logging
import queue
import shutil
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from carla_agent._core.errors import InputError, WorldError
from carla_agent._core.world_names import shown_world
from carla_agent._io.run_folder.reader import read_summary
from carla_agent._io.run_folder.summary import Outcome, Score
from carla_agent._io.run_folder.writer import replace_file, write_summary
from carla_agent._leaderboard import RUN_FOLDER_VARIABLE, results
from carla_agent._leaderboard.checkout import Checkout
from carla_agent._leaderboard.processes import Child
from carla_agent._leaderboard.results import Attempt, Result, read_result
from carla_agent._leaderboard.routes import RouteEntry
from carla_agent._leaderboard.servers import free_port, own_server, version_of
from carla_agent._runs.options import Server

_POLL_S = 0.2
_TIDYING_UP_S = 15.0  # for the evaluator to remove its actors after an interrupt
_OUTCOMES: dict[str, Outcome] = {
    "Failed - Agent got blocked": "blocked",
    "Failed - Agent timed out": "timeout",
    "Failed - TickRuntime": "timeout",  # Bench2Drive's limit of 4,000 ticks
}
_log = logging.getLogger("carla_agent")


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
    world: str  # "served" or "carla"
    code: str  # as in `Attempt`

    def drive(
        self, routes: Sequence[RouteEntry], servers: Sequence[Server | None]
    ) -> Generator[Result, None, None]:
        """A route at a time on each server, where None is one of our own. Close it to stop."""
        waiting, stop = deque(routes), threading.Event()
        finished: queue.SimpleQueue[Result | Future[None]] = queue.SimpleQueue()

        def work(server: Server | None) -> None:
            while waiting and not stop.is_set():
                if server:
                    self._check(server)  # one that has died must not use up the others' routes
                try:
                    route = waiting.popleft()
                except IndexError:  # another worker took the last
                    return
                if result := self._attempt(route, server, stop):
                    finished.put(result)

        with ThreadPoolExecutor(len(servers)) as pool:
            try:
                for server in servers:
                    pool.submit(work, server).add_done_callback(finished.put)
                yield from _results(finished, len(servers))
            finally:
                stop.set()

    def _check(self, server: Server) -> str:
        """Its version. Raises WorldError unless it is of the evaluation's kind."""
        if shown_world("carla", version := version_of(server)) != self.world:
            raise WorldError(f"Another kind of server now answers at {server.host}:{server.port}.")
        return version

    def _attempt(
        self, route: RouteEntry, theirs: Server | None, stop: threading.Event
    ) -> Result | None:
        folder, began, attempt = self.out / route.id, time.monotonic(), Attempt(code=self.code)
        shutil.rmtree(folder, ignore_errors=True)  # of an attempt that gave no result
        folder.mkdir()
        try:
            with contextlib.ExitStack() as running:
                own = own_server(route.town, self.release, folder / results.SERVER_LOG, stop)
                server, ours = (theirs, None) if theirs else running.enter_context(own)
                attempt.server = self._check(server)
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


def _results(finished: queue.SimpleQueue[Result | Future[None]], workers: int) -> Iterator[Result]:
    """Until each worker has ended. A lost server ends its own, and the last to go raises."""
    lost = 0
    for _ in range(workers):
        while isinstance(item := finished.get(), Result):
            yield item
        try:
            item.result()
        except WorldError as error:
            if (lost := lost + 1) == workers:
                raise
            _log.warning("%s The other servers go on.", error)


def _watch(evaluator: Child, server: Child | None, stop: threading.Event) -> None:
    while evaluator.wait(_POLL_S) is None:
        if stop.is_set():
            evaluator.interrupt()
            evaluator.wait(_TIDYING_UP_S)
            return
        if server and (status := server.wait(0)) is not None:
            raise WorldError(f"the server ended with status {status}; see {results.SERVER_LOG}")
