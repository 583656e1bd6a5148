"""The servers that an evaluation runs on: one of our own for each route, or the user's."""

import contextlib
import os
import re
import runpy
import socket
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from carla_agent._core.errors import WorldError
from carla_agent._io.maps import DEFAULT_MAP, find_town
from carla_agent._leaderboard.processes import Child
from carla_agent._runs.options import Server
from carla_agent._worlds.line import Line

LOOPBACK = "127.0.0.1"
_SERVE = f"import sys; sys.path[:0] = [sys.argv.pop(1)]; from {__name__} import serve; serve()"
_PACKAGE_ROOT = Path(__file__).resolve().parents[2]
_ANSWER_S, _POLL_S = 10.0, 0.05


@contextlib.contextmanager
def own_server(
    town: str, release: str, log: Path, stop: threading.Event
) -> Iterator[tuple[Server, Child]]:
    """A fresh `serve`, so that no route depends on the one before it."""
    # The evaluator sets up for the first map too before it loads its own, so a small one is best.
    first_map = DEFAULT_MAP if find_town(DEFAULT_MAP) else town
    flags = ["serve", "--port=0", f"--map={first_map}", f"--client={release}"]
    with Child([sys.executable, "-c", _SERVE, str(_PACKAGE_ROOT), *flags], log) as child:
        while not (found := re.search(r"listening on [\d.]+:(\d+),", child.printed())):
            if child.wait(_POLL_S) is not None or stop.is_set():
                said = child.printed().strip().rpartition("\n")[2].removeprefix("error: ")
                raise WorldError(f"The server did not start: {said}")
        yield Server(LOOPBACK, int(found[1])), child


def serve() -> None:
    """The child's side of `own_server`."""

    def end_with_the_parent() -> None:
        sys.stdin.read()
        os._exit(0)

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    runpy.run_module("carla_agent", run_name="__main__")


def version_of(server: Server) -> str:
    """Asked without the carla package, which may be only in the evaluator's Python."""
    try:
        with contextlib.closing(Line(*server, _ANSWER_S)) as line:
            return str(line.call("version"))
    except RuntimeError:
        raise WorldError(
            f"No CARLA server answers at {server.host}:{server.port}. Start one and wait until it "
            "is up, or leave --carla out to use the embedded simulator."
        ) from None


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as listener:
        return int(listener.getsockname()[1])
