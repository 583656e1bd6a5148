"""A CARLA server as a `World`.

CARLA's client library runs in a child process. When a server dies, the library's threads abort
whatever process they are in (carla-simulator/carla#4577), and the run folder must outlive that.
In return the child cleans the server up even if this process is killed, and this one if the
child is.
"""

import importlib.util
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.errors import WorldError
from carla_agent._core.observation import Command, Vehicle
from carla_agent._core.settings.carla import CarlaSettings
from carla_agent._road.network import RoadNetwork
from carla_agent._worlds.carla.child import LOST, NO_PACKAGE
from carla_agent._worlds.carla.large_maps import is_streamed
from carla_agent._worlds.carla.leftovers import Call, Leftovers
from carla_agent._worlds.carla.optional import log
from carla_agent._worlds.protocol import Scene, Snapshot

_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from {} import serve; serve()"
_GRACE_S = 60.0  # on top of the library's own time-outs, which do not cover all its waits


class CarlaWorld:
    """Connects and loads the map, which is a level's name or an OpenDRIVE file."""

    name: Literal["carla"] = "carla"

    def __init__(self, host: str, port: int, map: str | Path, settings: CarlaSettings) -> None:
        if importlib.util.find_spec("carla") is None:
            raise WorldError(NO_PACKAGE.format(problem="which is not installed"))
        self.vehicle = Vehicle()
        self._picture: NDArray[np.uint8] | None = None
        self._leftovers = Leftovers(host, port)
        self._load_patience_s = 2 * settings.load_timeout_s + _GRACE_S
        self._child = _Child(self._load_patience_s, self._leftovers.add)
        try:
            self.server: str = self._child.call("connect", host, port, map, settings)
        except BaseException:
            self._child.kill()  # it has changed nothing, and may be waiting for no server
            raise
        try:
            self._leftovers.connect()
            self.road: RoadNetwork = self._child.call("load")
        except BaseException:
            self.close()
            raise
        timeout_s = settings.load_timeout_s if is_streamed(self.road) else settings.timeout_s
        self._step_patience_s = 2 * timeout_s + _GRACE_S

    def start(self, scene: Scene) -> Snapshot:
        self._child.patience_s, self._picture = self._load_patience_s, None
        started: tuple[Vehicle, Snapshot] = self._child.call("start", scene)
        self.vehicle, snapshot = started
        self._child.patience_s = self._step_patience_s
        return snapshot

    def step(self, command: Command) -> Snapshot:
        stepped: tuple[Snapshot, NDArray[np.uint8] | None] = self._child.call("step", command)
        snapshot, picture = stepped
        if picture is not None:
            self._picture = picture
        return snapshot

    def chase_camera(self, width: int, height: int) -> Callable[[], NDArray[np.uint8] | None]:
        """Put a camera behind the ego. The result gives its newest picture (BGRA), or None."""
        self._child.call("add_camera", width, height)
        return lambda: self._picture

    def close(self) -> None:
        if self._child.finish():
            self._leftovers.forget()
        else:
            self._leftovers.undo()


class _Child:
    """The process that runs a `Session`, and the calls to it."""

    def __init__(self, patience_s: float, note_undo: Callable[[Call], None]) -> None:
        self.patience_s, self._note_undo = patience_s, note_undo
        self._printed = tempfile.TemporaryFile()  # noqa: SIM115  it lasts as long as the process
        self._process = subprocess.Popen(
            [sys.executable, "-c", _SERVE.format(f"{__package__}.child"), *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._printed,
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def call(self, method: str, *arguments: object) -> Any:
        assert self._process.stdin is not None
        if self._process.stdin.closed:
            raise WorldError("The CARLA world is closed. Make a new one for each drive.")
        with suppress(OSError):  # if it has died, the listener says so
            self._process.stdin.write(pickle.dumps((method, arguments)))
            self._process.stdin.flush()
        try:
            kind, content = self._replies.get(timeout=self.patience_s)
        except queue.Empty:
            self.kill()
            raise WorldError(LOST.format(cause="the client library hangs")) from None
        if kind == "ended":
            cause = f"the client library crashed: {self._last_words()}"
            self.kill()
            raise WorldError(LOST.format(cause=cause))
        if kind == "error":
            raise content
        return content

    def finish(self) -> bool:
        """End its input, which makes it clean up, and wait to see whether it did."""
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(self.patience_s)
        self.kill()
        return self._process.returncode == 0

    def kill(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        self._process.wait()
        self._listener.join()
        with suppress(OSError):
            self._process.stdin.close()
        self._printed.close()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                kind, content = pickle.load(pipe)
                if kind == "warning":
                    log.warning("%s", content)
                elif kind == "undo":
                    self._note_undo(content)
                else:
                    self._replies.put((kind, content))
        self._replies.put(("ended", None))

    def _last_words(self) -> str:
        self._printed.seek(0)
        lines = self._printed.read().decode(errors="replace").strip().splitlines()
        last = lines[-1].replace("what():", "").strip().partition(",")[0][:200] if lines else ""
        return last or f"status {self._process.wait()}"
