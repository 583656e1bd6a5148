"""`python -m tests.carla_world.stalling FOLDER`, on loopback: a stall among the manager's cars."""

import socket
import sys
import time
from pathlib import Path

from carla_agent._cli.main import main
from tests.carla_world.rig import arguments, serving


def stall_once(server, wait, procedure="tick_cue"):
    """At the drive's tenth tick, the server answers nobody until `wait` returns."""

    def stall():
        if server.calls["apply_control_to_vehicle"] >= 10:
            del server.before[procedure]
            wait()

    server.before[procedure] = stall


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))] == []
    with serving() as server:
        spectator = server.place(server.level.spectator)
        stall_once(server, lambda: time.sleep(3), "apply_batch")  # the manager's own call
        flags = "--traffic=4", "--set=carla.timeout_s=1.5"
        assert main(arguments(server, Path(sys.argv[1]), *flags)) == 1
        with server.lock:
            assert not server.spawned() and not server.settings.synchronous
            assert abs(server.place(server.level.spectator) - spectator) < 1e-3
